# @package _global_
# Nowak and May's kaleidoscope: one defector at the centre, and no chance.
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
invaders: {defector: 1}
placement: center
n: 99
generations: 221
replicates: 1
snapshot_every: 1
