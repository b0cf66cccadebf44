# @package _global_
# Figure 4: heterophiles and homophiles alone.
figure: fig4
treatment: [inherited, random]
strategies: [heterophile, homophile]
