# Asset management, 100 scenarios, from Ariyawansa and Felt.
# Optimum: -723.838612926
_target_: problems.catalog.public_problem
core: splib/slptestset/assets/assets.cor
time: splib/slptestset/assets/assets.tim
stoch: splib/slptestset/assets/assets-small.sto
