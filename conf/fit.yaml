defaults:
  - model
  - launch
  - _self_
  - experiment: null

data: null              # a run's folder with snapshot_every=1, or an .npz of tags and strategies
free: [b, beta, mu]     # the parameters to estimate; their settings are the starting values
max_steps: 200          # of the optimiser
out: null               # a folder for fit.csv
config: null            # your own YAML file of settings
