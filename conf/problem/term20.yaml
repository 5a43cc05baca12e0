# 20-term freight planning with sampled scenarios, from Linderoth, Shapiro and Wright.
_target_: problems.catalog.sampled_problem
core: splib/wright/20term/20.cor
time: splib/wright/20term/20.tim
stoch: splib/wright/20term/20.sto
scenarios: 50
seed: ${seed}
engine: auto
