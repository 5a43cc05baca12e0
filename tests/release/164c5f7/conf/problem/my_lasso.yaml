# The lasso on a generated dense matrix, or on your own data (problem.path).
_target_: harness.datasets.lasso
path: null
target: null
ignore: null
decimal: null
header: auto
samples: 1000
features: 200
density: 1.0
condition: 100.0
noise: 0.1
lambda_fraction: 0.05
seed: ${seed}
