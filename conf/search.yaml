defaults:
  - model
  - launch
  - _self_
  - experiment: null

maximize: heterophile   # the strategy whose stationary share is sought, or a measure
bounds: {b: [3, 6], beta: [0.3, 5]}  # the parameters to vary, each with [low, high]
scan: 128               # points of the coarse scan that the search starts from
steps: 30               # of gradient ascent
generations: 2000       # for each trial; its second half counts
replicates: 4           # for each trial
final_generations: 20000  # for measuring the best point again
final_replicates: 24    # likewise
seed: 0                 # 0 to 2^32-1
out: null               # the folder for results
config: null            # your own YAML file of settings
