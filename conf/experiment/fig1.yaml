# @package _global_
# Figure 1: the neighbourhoods of range 1 and 2.
figure: fig1
n: 7
r: 2
generations: 0
replicates: 1
