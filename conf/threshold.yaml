defaults:
  - launch
  - _self_

data: null              # the folder of a run
x: null                 # the numeric axis along which to look; by default the only one
strategy: null          # the strategy that dies out; or a list, all of which must survive together
pool: null              # seed, graph_seed or both: take them as one sample
where: null             # use a part, such as {beta:1,treatment:random}
out: null               # a .csv file to write the table to
