# @package _global_
# Hammond and Axelrod's evolution of ethnocentrism, with empty cells.
update: ecological
n: 50
neighborhood: von_neumann
treatment: inherited
num_tags: 4
b: 0.03
c: 0.01
mu: 0.005
mutation: flip
initial: empty
generations: 2000
measures: [cooperation, density]
