defaults:
  - launch
  - _self_

scale: quick            # reduced, in minutes; or full: the paper's sizes
generations: null       # in place of the scale's
replicates: null        # in place of the scale's
states: null            # initial states for the payoff analysis, in place of the scale's
seed: 0                 # 0 to 2^32-1
out: null               # the folder for results; the same command with the same out resumes
