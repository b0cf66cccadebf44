# @package _global_
# Figure 2: shares against b.
figure: fig2
treatment: [inherited, random]
b: [1, 1.5, 2, 2.4, 2.8, 3, 3.2, 3.4, 3.6, 3.7, 3.8, 3.9, 4, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6,
    4.8, 5, 5.2, 5.4, 5.6, 6, 6.5, 7, 7.5, 8]
record_every: 20
