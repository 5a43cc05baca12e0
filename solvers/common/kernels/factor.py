"""An upper triangular Cholesky factor R of a matrix whose rows and columns come and go."""

import math

from problems.core.arrays import Matrix, Vector
from solvers.common.kernels.vectors import add_multiple, dot

# Relative to the diagonal. Along linearly dependent cuts it gives a long step, which drops one.
RIDGE = 1e-13


def solve_transposed(factor: Matrix, side: Vector, size: int) -> None:
    """Replace `side` by the solution of R'x = side."""
    for i in range(size):
        side[i] /= factor[i, i]
        add_multiple(side[i + 1 :], -side[i], factor[i, i + 1 :], size - i - 1)


def solve_upper(factor: Matrix, side: Vector, size: int) -> None:
    """Replace `side` by the solution of R x = side."""
    for i in range(size - 1, -1, -1):
        side[i] = (side[i] - dot(factor[i, i + 1 :], side[i + 1 :], size - i - 1)) / factor[i, i]


def append_column(factor: Matrix, column: Vector, size: int) -> None:
    """`column` is the matrix's new last one, of size + 1 entries. It is overwritten."""
    solve_transposed(factor, column, size)
    for i in range(size):
        factor[i, size] = column[i]
    rest = column[size] - dot(column, column, size)
    factor[size, size] = math.sqrt((rest if rest > 0 else 0.0) + RIDGE * column[size] + 1e-300)


def delete_column(factor: Matrix, place: int, size: int) -> None:
    """Close the gap, and restore the triangle by Givens rotations."""
    for i in range(size):
        row = factor[i, place if i <= place else i - 1 : size]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(place, size - 1):
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        length = math.sqrt(upper[0] * upper[0] + lower[0] * lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for j in range(upper.size):
            above, below = upper[j], lower[j]
            upper[j], lower[j] = cosine * above + sine * below, cosine * below - sine * above
