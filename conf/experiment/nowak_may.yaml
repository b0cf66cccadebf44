# @package _global_
# Nowak and May's spatial chaos: copy the best, with 10% defectors at the start.
num_tags: 1
strategies: [defector, cooperator]
mu: 0
game: matrix
reward: 1
sucker: 0
temptation: 1.9
punishment: 0
self_play: true
beta: inf
initial: {defector: 1, cooperator: 9}
n: 200
generations: 1000
