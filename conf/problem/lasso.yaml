# Lasso on a dense matrix of chosen conditioning.
_target_: problems.lasso.random_lasso
samples: 1000
features: 200
density: 1.0
condition: 100.0
noise: 0.1
lambda_fraction: 0.05
seed: ${seed}
