# The classic problem DEM: the maximum of 3 functions of 2 variables.
_target_: problems.minimax.classic.dem
spread: 0
offset: 0
