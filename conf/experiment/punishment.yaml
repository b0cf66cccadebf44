# @package _global_
# Public goods with punishment, after Helbing and others: moralists hold out where cooperators fail.
model: punishment
n: 100
neighborhood: von_neumann
schedule: asynchronous
update: fermi
beta: 2
mu: 0.01
generations: 1000
