# Your own: solver.source=FILE.py:NAME. Further settings go to NAME, as does the seed if it takes one.
source: null
seed: ${seed}
