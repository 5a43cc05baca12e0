# The sum of the function CB3 over pairs of consecutive variables, in any dimension.
_target_: problems.textbook.scalable.chained_cb3_1
variables: 50
spread: 0
offset: 0
