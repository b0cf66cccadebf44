# @package _global_
# The public goods game in groups of five. Cooperators appear near factor=3.74.
model: public_goods
n: 100
neighborhood: von_neumann
schedule: asynchronous
update: fermi
beta: 2
mu: 0
generations: 4000
