"""All public names of `harness`, `problems` and `solvers`. Each is imported on first use."""

from importlib import import_module

import _bundlebench

_bundlebench.require_unshadowed()
_HOMES = {name: home for home in map(import_module, _bundlebench.PACKAGES) for name in home.__all__}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bundlebench' has no attribute {name!r}")
    return getattr(_HOMES[name], name)


def __dir__() -> list[str]:
    return list(__all__)
