# jaxtags run -m hydra/launcher=slurm hydra.launcher.partition=NAME b=3,4,5 out=DIR
defaults:
  - submitit_slurm

timeout_min: 60
cpus_per_task: 4
mem_gb: 4
# Shortly before its time is up a job saves its work and is requeued, this many times at most.
max_num_timeout: 100
signal_delay_s: 120
array_parallelism: 100
# The srun of Slurm 22.05 and 23.02 needs this. jaxtags adds it to a setup of your own too.
setup:
  - test -z "$SLURM_CPUS_PER_TASK" || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
