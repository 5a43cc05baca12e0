# LandS written with an SMPS BLOCKS section, 3 scenarios, from Ariyawansa and Felt.
_target_: problems.catalog.public_problem
core: splib/slptestset/electric/lands.cor
time: splib/slptestset/electric/lands.tim
stoch: splib/slptestset/electric/lands-blocks.sto
engine: auto
