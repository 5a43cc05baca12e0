"""Converts what a user's code returns to a number or a vector, or raises a clear error."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import InputError


def as_number(given: Any, name: str) -> float:
    """An array with one entry is accepted."""
    if not isinstance(given, np.ndarray | np.complexfloating):
        with suppress(TypeError, ValueError, RuntimeError):
            return float(given)
    array = as_array(given, name, "a number")
    if array.size != 1:
        raise InputError(f"{name} must be a number, not an array of shape {array.shape}")
    return float(array.item())


def as_vector(given: Any, size: int, name: str) -> Vector:
    """Return a copy. A matrix of one row or one column is accepted."""
    array = as_array(given, name, "a vector")
    if array.size != size or max(array.shape, default=1) != size:
        raise InputError(f"{name} has shape {array.shape}, not ({size},)")
    return array.reshape(size)


def as_array(given: Any, name: str, wanted: str) -> Vector:
    """A copy in doubles. Python's own power of a negative number is complex, and becomes NaN."""
    with suppress(TypeError, ValueError, RuntimeError):
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind == "c":
            array = np.where(array.imag == 0, array.real, math.nan)
        if given is not None:
            return np.array(array, dtype=float)
    raise InputError(f"{name} must be {wanted}, not {given!r:.60}")
