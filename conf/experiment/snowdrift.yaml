# @package _global_
# The snowdrift game (T > R > S > P), in which both strategies persist.
num_tags: 1
strategies: [defector, cooperator]
mu: 0
game: matrix
reward: 1
sucker: 0.6
temptation: 1.4
punishment: 0
update: fermi
beta: 10
n: 100
generations: 2000
