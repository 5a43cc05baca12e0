# Chebyshev approximation: minimize the largest absolute residual over a simple set.
_target_: problems.minimax.generators.random_chebyshev
pieces: 2000
variables: 30
domain: box
condition: 10.0
noise: 1.0
seed: ${seed}
spread: 0
offset: 0
