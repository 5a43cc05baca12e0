# Classic minimax: LQ, 2 variables and 2 pieces.
_target_: problems.minimax.classic.lq
spread: 0
offset: 0
