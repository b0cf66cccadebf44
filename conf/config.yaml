defaults:
  - model
  - launch
  - _self_
  - experiment: null

generations: 20000      # the paper's G
replicates: 24          # independent populations for each point
seed: 0                 # 0 to 2^32-1; with a replicate's index it fixes all its random numbers
record_every: 1         # generations between recorded shares; the first and the last are always recorded
snapshot_every: null    # generations between stored states, which also make a GIF
snapshot_at: null       # the generations whose states are stored, as [1,10,100], in place of snapshot_every
measures: []            # any of cooperation, payoff, same_tag, tag_diversity, density
kernel: fast            # fast; reference, which runs jaxtags.step itself; or gpu, a GPU's kernels anywhere
state: null             # generation 0: a run's folder, an .npz, or a .csv grid of strategies
points: null            # a .csv table with a column for each parameter and a row for each point
refine: 0               # times to halve the grid's steps where neighbouring points differ in their survivors
figure: null            # also draw the results as this figure of the paper; its presets set it
out: null               # the folder for results; the same command with the same out resumes
extend: false           # add to the run in out: axis values, an axis, replicates or generations
config: null            # your own YAML file of settings, or the folder of a run to repeat
