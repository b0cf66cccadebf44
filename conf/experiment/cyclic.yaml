# @package _global_
# After Reichenbach, Mobilia and Frey: three species chase each other in spirals.
model: cyclic
n: 100
neighborhood: von_neumann
schedule: asynchronous
generations: 1000
