# The maximum of the squares of the variables, in any dimension.
_target_: problems.textbook.scalable.maxq
variables: 50
spread: 0
offset: 0
