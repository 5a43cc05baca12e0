"""Compiling hot loops with numba. Import this only where they are used, as numba loads slowly."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from problems.numerics.code_cache import announce_compiling, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_BARE = {"_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Machine code that runs without the GIL, and is kept from one process to the next."""
    folder = cache_folder(Path(inspect.getfile(function)).parent)
    if folder is None:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = chosen


def subroutine(function: Function) -> Function:
    """For compiled callers only, and cached as part of them. It must not allocate or return arrays.

    In exchange it compiles sooner and counts no references, which can cost more than a short loop.
    """
    return cast(Function, register_jitable(**_OPTIONS, **_BARE)(function))


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Around the first call of compiled functions: says so if they are not in the cache."""

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, started: object) -> None:
            if not self.given:
                self.given = True
                announce_compiling(what)

        def on_end(self, ended: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
