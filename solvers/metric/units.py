"""The unit of each variable, as the slopes of f and the rows of h show it."""

from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from problems.core.arrays import SparseMatrix, Vector
from problems.core.term import SimpleTerm
from problems.terms import ElasticNet, Polyhedron

_NOISE = 2.0**-8


class Steepness:
    """The largest slope of F along each variable, among points not far above the start.

    In units of one over that, F is about as steep along every variable. Measuring a variable in
    another unit changes its slopes by just that factor, so this undoes any such change.
    """

    def __init__(self, term: SimpleTerm, size: int) -> None:
        self._largest = np.zeros(size)
        self._least = term.l1 if isinstance(term, ElasticNet) else 0.0
        has_rows = isinstance(term, Polyhedron) and sparse.csr_array(term.rows).nnz
        self._rows = sparse.csr_array(cast(Polyhedron, term).rows) if has_rows else None
        self._last_balanced = np.empty(0), np.empty(0)

    def add(self, slope: Vector) -> None:
        np.maximum(self._largest, np.abs(slope), out=self._largest)

    def is_within(self, ratio: float, current: Vector) -> bool:
        """A quick test that no two units need changes that differ by more than this ratio."""
        if self._rows is not None:
            return False
        slopes = ((self._largest + self._least) * current)[self._largest > 0]
        return not slopes.size or bool(slopes[slopes.argmax()] <= ratio * slopes[slopes.argmin()])

    def exponents(self, current: Vector, noise: float) -> Vector:
        """log₂ of the change that each of the `current` units needs, with a median of zero.

        Slopes below the share `noise` of the largest count as unknown.
        """
        slopes = np.where(self._largest > 0, self._largest + self._least, 0.0) * current
        slopes[slopes <= noise * slopes.max()] = 0.0
        if self._rows is not None:
            return self._with_rows(self._rows, slopes, current)
        exponents = np.zeros(slopes.size)
        if (known := slopes > 0).any():
            logs = np.log2(slopes[known])
            exponents[known] = np.median(logs) - logs
        return exponents

    def _with_rows(self, rows: SparseMatrix, slopes: Vector, current: Vector) -> Vector:
        """It takes milliseconds, and the largest slopes seldom change after the first calls."""
        if not np.array_equal(given := np.append(slopes, current), self._last_balanced[0]):
            rows = rows @ sparse.diags_array(current)
            exponents = _balanced(rows, slopes)
            # A slope that stays tiny in the units that the rows ask for is an oracle's noise.
            sizes = slopes * np.exp2(exponents)
            usual = np.quantile(sizes[sizes > 0], 0.75) if sizes.any() else 0.0
            is_noise = (sizes > 0) & (sizes < _NOISE * usual)
            if is_noise.any():
                exponents = _balanced(rows, np.where(is_noise, 0.0, slopes))
            self._last_balanced = given, exponents
        return self._last_balanced[1]


def _balanced(rows: SparseMatrix, slopes: Vector) -> Vector:
    """The column exponents of Curtis and Reid: with row factors, all entries come nearest to 1.

    The slopes are one row among those of h, so a variable that is merely dear keeps its unit.
    """
    matrix = sparse.coo_array(sparse.vstack([rows, sparse.csr_array([slopes])]))
    matrix.eliminate_zeros()
    (height, width), entries = matrix.shape, np.arange(matrix.nnz)
    places = np.tile(entries, 2), np.concatenate([matrix.col, width + matrix.row])
    incidence = sparse.csr_array((np.ones(2 * matrix.nnz), places), (matrix.nnz, width + height))
    exponents = lsqr(incidence, -np.log2(np.abs(matrix.data)), atol=1e-4, btol=1e-4)[0][:width]
    known = np.bincount(matrix.col, minlength=width) > 0
    return np.where(known, exponents - np.median(exponents[known]), 0.0)
