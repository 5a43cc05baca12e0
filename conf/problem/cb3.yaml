# The classic problem CB3: the maximum of 3 functions of 2 variables.
_target_: problems.minimax.classic.cb3
spread: 0
offset: 0
