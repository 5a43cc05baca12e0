# The maximum norm of Hx, where H is the Hilbert matrix of any dimension.
_target_: problems.textbook.scalable.mxhilb
variables: 50
spread: 0
offset: 0
