# @package _global_
# Both rules on both schedules, with random tags, against b.
update: [softmax, fermi]
schedule: [synchronous, asynchronous]
b: [2, 3, 3.5, 4, 4.25, 4.5, 5, 6, 8, 12, 20, 40, 80]
generations: 1000
replicates: 8
