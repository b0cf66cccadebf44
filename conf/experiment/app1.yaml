# @package _global_
# Figure App-1: a start from defectors.
figure: app1
treatment: [inherited, random]
initial: defector
