# @package _global_
# Santos and Pacheco's scale-free networks, whose hubs keep cooperation alive.
num_tags: 1
strategies: [defector, cooperator]
mu: 0
game: matrix
reward: 1
sucker: 0
temptation: 1.5
punishment: 0
update: proportional
network: scale_free
nodes: 2000
degree: 4
# Outcomes differ from graph to graph, so one graph is not a fair sample.
graph_seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
replicates: 10
generations: 10000
record_every: 10
