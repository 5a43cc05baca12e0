# SSN network planning with sampled scenarios, from Linderoth, Shapiro and Wright.
_target_: problems.catalog.sampled_problem
core: splib/wright/ssn/ssn.cor
time: splib/wright/ssn/ssn.tim
stoch: splib/wright/ssn/ssn.sto
scenarios: 50
seed: ${seed}
engine: auto
