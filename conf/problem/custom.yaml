# Your own problem: set problem.source=FILE.py:NAME. Other settings are passed to NAME.
# So is the seed, if NAME accepts one.
source: null
seed: ${seed}
