"""What the process in `forked.py` loads once for all its children."""

from importlib import import_module

import numba

# Each child imports the main module again, which is pytest's.
LIBRARIES = ("pytest", "cvxpy", "highspy", "optuna", "seaborn", "sklearn.datasets")

for name in (*LIBRARIES, "harness.cli.printing", "harness.sweeping.sweeps"):
    import_module(name)
# numba builds its tables of types when it first compiles or loads a function.
numba.njit(lambda: 0)()
