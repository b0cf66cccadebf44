# @package _global_
# For `jaxtags fixation`: Ohtsuki and others' rule b/c > k, on random regular graphs.
network: random_regular
nodes: 100
degree: [4, 6, 8]
num_tags: 1
update: death_birth
schedule: asynchronous
beta: 0.01
b: [2, 4, 6, 8, 10, 12]
runs: 100000
