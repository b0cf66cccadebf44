# @package _global_
# The weak prisoner's dilemma on the square lattice, which most papers in the field start from.
num_tags: 1
strategies: [defector, cooperator]
game: matrix
reward: 1
sucker: 0
temptation: 1.02
punishment: 0
n: 100
neighborhood: von_neumann
schedule: asynchronous
update: fermi
beta: 10
mu: 0
generations: 5000
