# Lasso with more features than samples.
_target_: problems.lasso.random_lasso
samples: 100
features: 500
density: 1.0
condition: 10.0
noise: 0.1
lambda_fraction: 0.1
seed: ${seed}
