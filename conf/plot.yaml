defaults:
  - launch
  - _self_

data: null              # the folder of a run, a fixation or a search
out: figure.pdf         # a .pdf, .svg or .png
kind: null              # shares, over_time, against, heatmaps, measures, lattice or by_degree; by default what fits
x: null                 # an axis, or a column of a table of points, to draw against
y: null                 # a second one, for heat maps
where: null             # draw a part, such as {b:4.2,treatment:random}; also replicate, strategy, snapshot
statistic: null         # last; by default stationary, the mean over the second half of the run
dpi: 300                # of a PNG, and of the cells in a PDF or an SVG
