# A generated two-stage LP that positions vehicles to carry random loads.
_target_: problems.stochastic.fleet.random_fleet
cities: 15
periods: 2
scenarios: 50
cost_scale: 1.0
seed: ${seed}
engine: auto
