# @package _global_
# Figure App-6: shares against mu.
figure: app6
treatment: [inherited, random]
mu: [0.0001, 0.0003, 0.001, 0.003, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.2, 0.5]
record_every: 20
