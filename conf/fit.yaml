defaults:
  - model
  - launch
  - _self_
  - experiment: null

data: null              # a run's folder with snapshot_every=1, or an .npz of tags and strategies
free: null              # the parameters to estimate, from their settings; null is those of [b,beta,mu] that count
seed: null              # picks the point, where the data have several seeds
max_steps: 200          # of the optimiser
out: null               # a folder for fit.csv
config: null            # your own YAML file of settings
