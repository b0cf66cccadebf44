# @package _global_
# After Szabó and Hauert: defectors, loners and cooperators replace each other in a cycle.
model: loners
n: 100
neighborhood: von_neumann
schedule: asynchronous
update: fermi
beta: 10
mu: 0
generations: 2000
