# The lasso with more features than samples.
_target_: harness.datasets.lasso_wide
path: null
target: null
ignore: null
decimal: null
header: auto
samples: 100
features: 500
density: 1.0
condition: 10.0
noise: 0.1
lambda_fraction: 0.1
seed: ${seed}
