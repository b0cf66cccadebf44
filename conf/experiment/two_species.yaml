# @package _global_
# After Hauert and Szabó: two species help each other, and each imitates its own kind.
model: two_species
n: 100
neighborhood: von_neumann
schedule: asynchronous
beta: 10
generations: 6000
measures: [first, second]
