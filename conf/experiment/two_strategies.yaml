# @package _global_
# Heterophiles and homophiles alone, with random tags, against b.
strategies: [heterophile, homophile]
b: [1.1, 1.5, 2, 3, 4.2, 6, 10, 20]
record_every: 20
