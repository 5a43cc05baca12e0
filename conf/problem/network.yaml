# Two-stage LP, generated: expand link capacities under random traffic.
_target_: problems.stochastic.network.random_network
nodes: 16
pairs: 40
scenarios: 50
cost_scale: 1.0
seed: ${seed}
