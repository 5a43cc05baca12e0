# A sample of the million scenarios of LandS, from Linderoth, Shapiro and Wright.
_target_: problems.catalog.sampled_problem
core: splib/wright/lands/lands.cor
time: splib/wright/lands/lands.tim
stoch: splib/wright/lands/lands.sto
scenarios: 50
seed: ${seed}
engine: auto
