# The classic problem Rosen-Suzuki: the maximum of 4 functions of 4 variables.
_target_: problems.minimax.classic.rosen_suzuki
spread: 0
offset: 0
