# @package _global_
# Figure App-4: shares against beta.
figure: app4
treatment: [inherited, random]
beta: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.5, 2, 3, 5, 10, 20]
record_every: 20
