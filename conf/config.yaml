defaults:
  - model
  - launch
  - _self_
  - experiment: null

generations: 20000      # the paper's G
replicates: 24          # independent lattices for each point
seed: 0                 # 0 to 2^32-1; with a replicate's index it fixes all its random numbers
record_every: 1         # generations between recorded shares
snapshot_every: null    # generations between stored lattices, which also make a GIF
measures: []            # any of cooperation, payoff, same_tag, tag_diversity
kernel: fast            # or reference, which runs jaxtags.step itself
state: null             # generation 0: a run's folder, an .npz, or a .csv grid of strategies
figure: null            # also draw the results as this figure of the paper; its presets set it
out: null               # the folder for results; the same command with the same out resumes
config: null            # your own YAML file of settings, or the folder of a run to repeat
