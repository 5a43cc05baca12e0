# Classic minimax: QL, 2 variables and 3 pieces.
_target_: problems.minimax.classic.ql
spread: 0
offset: 0
