"""Less garbage collection, where it only costs time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """Imports and figures make many objects and little garbage. Never around a timed run."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    try:
        yield
    finally:
        # This ages the new objects. Otherwise the next collection would search them all.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*usual)
