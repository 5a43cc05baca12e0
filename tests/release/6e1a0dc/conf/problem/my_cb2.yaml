# Classic minimax: CB2, 2 variables and 3 pieces.
_target_: problems.minimax.classic.cb2
spread: 0
offset: 0
