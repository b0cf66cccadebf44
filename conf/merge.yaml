defaults:
  - launch
  - _self_

data: null              # the folders of finished runs, as in [monday,tuesday]
out: null               # the folder for the merged results
