# The lasso on a sparse matrix.
_target_: harness.datasets.lasso_sparse
path: null
target: null
ignore: null
decimal: null
header: auto
samples: 2000
features: 500
density: 0.01
condition: 10.0
noise: 0.1
lambda_fraction: 0.05
seed: ${seed}
