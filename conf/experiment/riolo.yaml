# @package _global_
# Riolo, Cohen and Axelrod's 100 well-mixed agents, with real tags and tolerances.
model: riolo
network: complete
nodes: 100
generations: 30000
measures: [donation, tolerance]
