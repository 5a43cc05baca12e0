# Classic minimax: MAXQUAD, 10 variables and 5 pieces.
_target_: problems.minimax.classic.maxquad
spread: 0
offset: 0
