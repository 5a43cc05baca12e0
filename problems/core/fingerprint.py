"""A hash of what an instance contains, whatever its name or the place of its files."""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.term import SimpleTerm


def fingerprint(*contents: object) -> str:
    """Hash arrays, sparse matrices, plain values, and dataclasses or sequences of these."""
    digest = hashlib.sha256()
    for chunk in _chunks(contents):
        digest.update(len(chunk).to_bytes(8, "little"))
        digest.update(chunk)
    return digest.hexdigest()


@np.errstate(all="ignore")
def far_proxes(term: SimpleTerm, start: Vector) -> Matrix:
    """The prox of near and far points, to hash in place of a term whose data are hidden.

    Few digits are kept, to hide the rounding in which machines differ.
    """
    direction = np.random.default_rng(0).standard_normal(start.size)
    points = [start + length * direction for length in (1e2, -1e2, 1e6, -1e6)]
    return np.round([term.prox(x, 1.0) for x in points], 4).astype("f4").astype(float)


def _chunks(item: object) -> Iterator[bytes]:
    if isinstance(item, np.ndarray):
        yield repr(item.shape).encode()
        # Adding zero turns -0.0 into 0.0.
        yield (item.astype("<f8") + 0.0).tobytes()
    elif isinstance(item, sparse.csr_array | sparse.csc_array | sparse.coo_array):
        matrix = sparse.csr_array(item, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        yield from _chunks((np.array(matrix.shape), matrix.indptr, matrix.indices, matrix.data))
    elif dataclasses.is_dataclass(item):
        yield type(item).__name__.encode()
        for field in dataclasses.fields(item):
            if field.compare:
                yield from _chunks(getattr(item, field.name))
    elif isinstance(item, tuple | list):
        yield f"{len(item)} items".encode()
        for member in item:
            yield from _chunks(member)
    elif isinstance(item, int | float | np.number):
        yield repr(float(item)).encode()
    elif item is None or isinstance(item, str):
        yield repr(item).encode()
    else:
        raise TypeError(f"cannot fingerprint a {type(item).__name__}")
