# Classic minimax: Mifflin 1, 2 variables and 2 pieces.
_target_: problems.minimax.classic.mifflin1
spread: 0
offset: 0
