# Your own solver: solver.source=FILE.py:NAME.
# NAME receives any further settings, and the seed if it has such an argument.
source: null
seed: ${seed}
