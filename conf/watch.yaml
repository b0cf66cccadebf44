defaults:
  - model
  - launch
  - _self_
  - experiment: null

generations: 20000      # it pauses here, and goes on if you press Play
seed: 0                 # the page shows replicate 0 of a run with this seed
measures: []            # each gets a chart, as each shared number does anyway
kernel: fast            # fast; reference, which runs jaxtags.step itself; or gpu, a GPU's kernels anywhere
state: null             # generation 0: a run's folder, an .npz, or a .csv grid of strategies
config: null            # your own YAML file of settings, or the folder of a run to watch again
port: null              # on 127.0.0.1; null takes a free one
proxy: null             # the one other address of the page, as https://hub.example/user/me/proxy/8765/
browser: true           # open the page; with false, only print its address
replicates: 24          # only for the run command that the page offers
record_every: 1         # only for the run command that the page offers
snapshot_every: null    # only for the run command that the page offers
snapshot_at: null       # only for the run command that the page offers
