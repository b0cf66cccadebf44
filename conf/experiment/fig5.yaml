# @package _global_
# Figure 5: neighbours' payoff against own payoff, in initial states.
figure: fig5
strategies: [heterophile, homophile]
generations: 0
replicates: 1000
