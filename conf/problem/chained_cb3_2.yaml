# The maximum of CB3's three pieces, each summed over pairs of consecutive variables.
_target_: problems.textbook.scalable.chained_cb3_2
variables: 50
spread: 0
offset: 0
