# @package _global_
# After Weitz and others: cooperators restore a resource, and a rich resource favours defectors.
model: feedback
n: 100
neighborhood: von_neumann
schedule: asynchronous
update: fermi
beta: 1
mu: 0.01
generations: 2000
measures: [resource]
