# A generated two-stage LP that buys link capacities to carry random traffic.
_target_: problems.stochastic.network.random_network
nodes: 10
pairs: 25
scenarios: 40
cost_scale: 1.0
seed: ${seed}
engine: auto
