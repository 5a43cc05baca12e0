# GBD aircraft allocation with sampled scenarios, from Linderoth, Shapiro and Wright.
_target_: problems.catalog.sampled_problem
core: splib/wright/gbd/gbd.cor
time: splib/wright/gbd/gbd.tim
stoch: splib/wright/gbd/gbd.sto
scenarios: 50
seed: ${seed}
engine: auto
