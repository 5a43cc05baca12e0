"""One file for each form of the command, with `add_arguments(parser)` and `run(**options)`.

A file's docstring is the description in its help. `run` imports what it needs only when it is
called, so that the help is quick, and may return an exit code.
"""
