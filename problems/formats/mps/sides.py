"""From the right-hand sides and ranges that a file states to the bounds of its rows."""

import numpy as np
from numpy.typing import NDArray

from problems.core.arrays import Matrix, Vector


def row_bounds(types: NDArray[np.str_], rhs: Matrix, ranges: Matrix) -> tuple[Matrix, Matrix]:
    """A range extends an L row downwards, a G row upwards, and an E row the way of its sign."""
    downwards = (types == "L") | ((types == "E") & (ranges < 0))
    far = np.where(downwards, -np.abs(ranges), np.abs(ranges))
    np.add(far, rhs, out=far, where=np.isfinite(far) & np.isfinite(rhs))
    np.copyto(far, np.where(downwards, -np.inf, np.inf), where=np.isinf(rhs))
    return np.where(downwards, far, rhs), np.where(downwards, rhs, far)


def filled(values: dict[int, float], defaults: Vector) -> Vector:
    defaults[list(values)] = list(values.values())
    return defaults
