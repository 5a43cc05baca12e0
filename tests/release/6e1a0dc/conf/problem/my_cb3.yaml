# Classic minimax: CB3, 2 variables and 3 pieces.
_target_: problems.minimax.classic.cb3
spread: 0
offset: 0
