# Scalable: the maximum norm of Hx, for the Hilbert matrix H.
_target_: problems.textbook.scalable.mxhilb
variables: 50
spread: 0
offset: 0
