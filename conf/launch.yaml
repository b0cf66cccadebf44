# jaxtags checks a folder before it writes there, so Hydra itself writes and logs nothing.
defaults:
  - _self_
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  output_subdir: null
  job:
    name: jaxtags
    chdir: false
