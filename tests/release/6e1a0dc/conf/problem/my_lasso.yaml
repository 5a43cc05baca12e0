# Lasso on a dense matrix of chosen conditioning, or on your data with problem.path.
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
