# The sum of the function LQ over pairs of consecutive variables, in any dimension.
_target_: problems.textbook.scalable.chained_lq
variables: 50
spread: 0
offset: 0
