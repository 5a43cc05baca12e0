"""Lazy public names for our packages, whose own names a user's files may share."""

import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import lazy_loader

PACKAGES = ("harness", "problems", "solvers")


def lazy_names(
    package: str, file: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__` for the names that `__init__.pyi` lists."""
    load, listing, names = lazy_loader.attach_stub(package, file)

    def load_or_explain(name: str) -> object:
        try:
            found = load(name)
        except ImportError:
            require_unshadowed()
            raise
        # Each use must import the name again, so that every run that uses it notes its module.
        vars(sys.modules[package]).pop(name, None)
        return found

    return load_or_explain, listing, names


def require_unshadowed() -> None:
    root = Path(__file__).resolve().parents[1]
    for package in PACKAGES:
        origin = (spec := find_spec(package)) and spec.origin
        if origin and Path(origin).resolve() != (root / package / "__init__.py").resolve():
            raise ImportError(
                f"{origin.removesuffix('__init__.py')} hides bundlebench's own package "
                f"`{package}`. Rename it, or use the `bundlebench` command, which works beside it.",
                name=package,
            ) from None
