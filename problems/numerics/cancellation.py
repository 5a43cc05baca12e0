"""Telling a sum that has cancelled from one that is merely small."""

import numpy as np

from problems.core.arrays import Vector

SUM_ERROR = 1e-13
"""The error of a sum of computed terms, relative to the sum of their magnitudes."""


def residue(sums: Vector, magnitudes: Vector, tolerance: Vector | float = 0.0) -> Vector:
    """Return the sums that are within `tolerance` or rounding error of zero, and 0 for the rest.

    In a subgradient, such an entry is no direction of descent. A method that followed it would run
    so far that the problem's data are lost in rounding.
    """
    return np.where(np.abs(sums) < SUM_ERROR * magnitudes + tolerance, sums, 0.0)
