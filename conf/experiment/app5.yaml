# @package _global_
# Figure App-5: shares in the plane of beta and b.
figure: app5
treatment: [inherited, random]
beta: [0.3, 0.4, 0.5, 0.7, 1, 1.5, 2, 3, 5]
b: ${linspace:2.4,7,24}
record_every: 20
