"""The plainest formula, from which the others are made by replacing fields."""

import math

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.term import TermFormula


def bounds_formula(
    size: int, lower: Vector | float = -math.inf, upper: Vector | float = math.inf
) -> TermFormula:
    """h = 0 between two bounds; by default everywhere."""
    return TermFormula(
        lower=np.full(size, lower, dtype=float),
        upper=np.full(size, upper, dtype=float),
        rows=sparse.csr_array((0, size)),
        row_lower=np.empty(0),
        row_upper=np.empty(0),
    )
