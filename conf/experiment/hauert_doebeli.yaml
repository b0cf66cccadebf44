# @package _global_
# Hauert and Doebeli's snowdrift at a cost-to-benefit ratio of 0.6, where space harms cooperators.
# For a ratio x, with c = 2x/(1+x): reward = 1 - c/2, and sucker = 1 - c.
num_tags: 1
strategies: [defector, cooperator]
mu: 0
game: matrix
reward: 0.625
sucker: 0.25
temptation: 1
punishment: 0
update: proportional
n: 100
generations: 4000
