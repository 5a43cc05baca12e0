# The classic problem Wong 2: the maximum of 6 functions of 10 variables, with 3 linear constraints.
_target_: problems.minimax.classic.wong2
spread: 0
offset: 0
