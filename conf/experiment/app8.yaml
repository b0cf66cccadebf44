# @package _global_
# Figure App-8: as figure 5, for all others within range 2.
figure: app8
strategies: [heterophile, homophile]
generations: 0
replicates: 1000
