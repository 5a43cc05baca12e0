# Scalable: the largest square of a variable.
_target_: problems.textbook.scalable.maxq
variables: 50
spread: 0
offset: 0
