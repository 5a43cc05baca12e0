"""Limits the number of threads that the numerical libraries use."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache

import psutil
from threadpoolctl import ThreadpoolController

_NAP_SECONDS, _MOST_NAPS = 0.01, 30


def limited_threads(threads: int) -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _controller(len(sys.modules)).limit(limits=threads)
    return limit


@contextmanager
def settled_threads(threads: int) -> Iterator[None]:
    """Set the limit, and wait until OpenBLAS's new threads stop spinning, which costs CPU time."""
    process = psutil.Process()
    before = process.num_threads()
    with limited_threads(threads):
        for _ in range(_MOST_NAPS if process.num_threads() > before else 0):
            spent = time.process_time()
            time.sleep(_NAP_SECONDS)
            if time.process_time() - spent < _NAP_SECONDS / 10:
                break
        yield


def stop_highs_threads() -> None:
    """A forked process would inherit HiGHS's thread pool without its threads, and would hang."""
    if "highspy" in sys.modules:
        sys.modules["highspy"].Highs.resetGlobalScheduler(True)


@lru_cache(maxsize=1)
def _controller(imported_modules: int) -> ThreadpoolController:
    """Finding the libraries is slow, so it is done again only after an import."""
    return ThreadpoolController()
