# @package _global_
# Figure 3: shares over time.
figure: fig3
treatment: [inherited, random]
