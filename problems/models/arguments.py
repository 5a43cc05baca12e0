"""Checking and converting the arrays that users pass. Each error names the argument."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import InputError

# The allowed error in a sum of probabilities, which accepts thirds written with six digits.
_PROBABILITY_TOLERANCE = 1e-5
# Bounds that cross by at most this much, relative to max(1, their size), are treated as equal.
CROSSING_TOLERANCE = 1e-9


def numbers(name: str, given: Any, infinite: bool = False) -> Vector:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of real numbers, with rows of one length"
        ) from None
    if (bad := np.isnan(array) if infinite else ~np.isfinite(array)).any():
        place = f" at {np.argwhere(bad)[0].tolist()}" * bool(array.ndim)
        raise InputError(f"{name} holds {array[bad][0]}{place}")
    return array


def vectors(name: str, given: Any, size: int | None = None, infinite: bool = False) -> list[Vector]:
    """Convert one vector, or one for each scenario, to a list of vectors."""
    table = numbers(name, given, infinite)
    if table.ndim not in (1, 2) or not table.size or size not in (None, table.shape[-1]):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise InputError(
            f"{name} must be {wanted}, or one for each scenario: its shape is {table.shape}"
        )
    return list(np.atleast_2d(table))


def matrices(name: str, given: Any, height: int | None, width: int) -> list[SparseMatrix]:
    """Convert one dense or sparse matrix, or one for each scenario, to a list of CSR arrays."""
    if isinstance(given, Sequence) and any(map(sparse.issparse, given)):
        found = [_matrix(f"{name}[{s}]", each) for s, each in enumerate(given)]
    elif not sparse.issparse(given) and (stack := numbers(name, given)).ndim == 3:
        found = [sparse.csr_array(each) for each in stack]
    else:
        found = [_matrix(name, given)]
    for matrix in found:
        if matrix.shape != (shape := (height or found[0].shape[0], width)):
            raise InputError(f"{name} must have the shape {shape}, not {matrix.shape}")
    return found


def probabilities_of(given: Any, count: int, name: str = "probabilities") -> Vector:
    """Return the checked and normalized probabilities, which by default are equal."""
    if given is None:
        return np.full(count, 1 / count)
    weights = numbers(name, given)
    if weights.shape != (count,) or (weights < 0).any():
        raise InputError(f"{name} must be {count} numbers of at least 0, one for each scenario")
    if abs(weights.sum() - 1) > _PROBABILITY_TOLERANCE:
        raise InputError(f"{name} must sum to 1, not to {weights.sum():.9g}")
    return weights / float(weights.sum())


def uncrossed(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Make bounds equal if they cross only by rounding, as 0.1 + 0.2 and 0.3 do.

    Both get the value of smaller magnitude.
    """
    crossed = (lower > upper) & np.isclose(
        lower, upper, rtol=CROSSING_TOLERANCE, atol=CROSSING_TOLERANCE
    )
    meeting = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return np.where(crossed, meeting, lower), np.where(crossed, meeting, upper)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """Number the repeated names, because a solution is reported by name."""
    uses: Counter[str] = Counter()
    numbered = []
    for name in names:
        uses[name] += 1
        numbered.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return tuple(numbered)


@contextmanager
def as_input_error(prefix: Callable[[], str], *kinds: type[Exception]) -> Iterator[None]:
    """Report a modelling library's errors of these kinds as an `InputError`.

    The message's prefix is computed only on failure, because printing a model's parts is slow.
    """
    try:
        yield
    except InputError:
        raise
    except kinds as error:
        raise InputError(f"{prefix()}: {' '.join(str(error).split())}") from error


def _matrix(name: str, given: Any) -> SparseMatrix:
    if sparse.issparse(given):
        numbers(name, cast(Any, given).tocoo().data)
    else:
        given = numbers(name, given)
    if given.ndim != 2 or not all(given.shape):
        raise InputError(f"{name} must be a matrix: its shape is {given.shape}")
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
