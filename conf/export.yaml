defaults:
  - launch
  - _self_

data: null              # the folder of a run
out: series.csv         # the file to write
of: shares              # shares or measures over time; or states, the final cells
where: null             # write a part, such as {b:4.2,strategy:[heterophile,homophile]}
