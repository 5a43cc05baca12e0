"""Keeping BLAS out of the way of an oracle's own threads."""

from contextlib import AbstractContextManager

# SciPy has a BLAS of its own, which the controller finds only if it is loaded.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """After a product, idle BLAS threads spin for a while, on cores that other threads need."""
    limit: AbstractContextManager[object] = _BLAS.limit(limits=1)
    return limit
