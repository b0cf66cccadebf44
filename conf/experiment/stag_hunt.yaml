# @package _global_
# The stag hunt (R > T > P > S), in which one strategy takes over.
num_tags: 1
strategies: [defector, cooperator]
mu: 0
game: matrix
reward: 1
sucker: -0.4
temptation: 0.5
punishment: 0
update: fermi
beta: 10
n: 100
generations: 2000
