# A user's comparison from random starts, which ends at a gap, on copies of the released configs.
shared:
  solver: [my_galbm, my_level]
  budget: {seconds: 60, calls: 500, gap: 1e-4}
  start_noise: 0.1
  seed: [0, 1]
grids:
  - problem: [my_cb2, my_held_karp: {cities: 8}]
