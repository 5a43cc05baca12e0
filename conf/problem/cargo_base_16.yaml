# Cargo network, base version, 16 scenarios, from Ariyawansa and Felt.
_target_: problems.catalog.public_problem
core: splib/slptestset/cargo/4node-base.cor
time: splib/slptestset/cargo/4node.tim
stoch: splib/slptestset/cargo/4node-16.sto
engine: auto
