# Classic minimax: Wong 2, 10 variables, 6 pieces and 3 linear constraints.
_target_: problems.minimax.classic.wong2
spread: 0
offset: 0
