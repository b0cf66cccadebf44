defaults:
  - launch
  - _self_

data: null              # the folder of a run
out: series.csv         # the file to write
of: shares              # shares or measures over time; states, the cells; or patterns, their clusters, pairs and correlations
where: null             # write a part, such as {b:4.2,strategy:[heterophile,homophile]}; for states and patterns also snapshot:[0,50] or snapshot:all
