# STORM air freight with sampled scenarios, from Linderoth, Shapiro and Wright.
_target_: problems.catalog.sampled_problem
core: splib/wright/storm/storm.cor
time: splib/wright/storm/storm.tim
stoch: splib/wright/storm/storm.sto
scenarios: 50
seed: ${seed}
engine: auto
