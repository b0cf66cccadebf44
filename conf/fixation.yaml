defaults:
  - model
  - launch
  - _self_
  - experiment: null

resident: null          # the strategy of the population; null is defector, or a model's first
invader: null           # the strategy that tries to take over; null is cooperator, or a model's second
count: 1                # invaders at the start, on uniform cells
runs: 10000             # for each point
max_generations: null   # after which a run is undecided; null is 1,000 times the number of cells
method: simulation      # simulation; or exact, which solves the Markov chain of a small population
seed: 0                 # 0 to 2^32-1; with a run's number it fixes all its random numbers
out: null               # the folder for results; the same command with the same out resumes
config: null            # your own YAML file of settings, or the folder of a command to repeat
