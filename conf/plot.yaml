defaults:
  - launch
  - _self_

data: null              # the folder of a run, a fixation or a search
out: figure.pdf         # a .pdf, .svg or .png
kind: null              # shares, over_time, against, heatmaps, phases, survival, measures, lattice, traits, patterns or by_degree; by default what fits
x: null                 # an axis, or a column of a table of points, to draw against
y: null                 # a second one, for heat maps and phase diagrams
hue: null               # an axis whose values each get a curve, in one panel
pool: null              # seed, graph_seed or both: take them as one sample
xscale: null            # linear or log
yscale: null            # linear or log
xlabel: null            # your own label for the horizontal axis
ylabel: null            # your own label for the vertical axis
trait: null             # with kind=lattice or traits, the trait of a model to draw
where: null             # draw a part, such as {b:4.2,treatment:random}; also replicate, strategy, and snapshot:[0,50] or snapshot:all
statistic: null         # last; by default stationary, the mean over the second half of the run
dpi: 300                # of a PNG, and of the cells in a PDF or an SVG
