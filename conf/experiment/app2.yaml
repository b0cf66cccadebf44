# @package _global_
# Figure App-2: neighbourhoods of range 2.
figure: app2
treatment: [inherited, random]
r: 2
