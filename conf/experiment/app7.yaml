# @package _global_
# Figure App-7: heterophiles against b, for several mu.
figure: app7
treatment: [inherited, random]
mu: [0.001, 0.003, 0.01, 0.03]
b: [3, 3.2, 3.3, 3.4, 3.45, 3.5, 3.55, 3.6, 3.65, 3.7, 3.75, 3.8, 3.9, 4, 4.1, 4.2, 4.3, 4.4, 4.5,
    4.6, 4.8, 5, 5.4, 6]
record_every: 20
