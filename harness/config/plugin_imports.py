"""Keeps the modules of plug-ins in different folders apart, even if they have the same names.

Python has only one `sys.modules`, so a folder's modules are in it only while its plug-in is in use.
They keep their names, on which pickle, numba's cache and worker processes rely.
"""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from harness.storage.provenance import is_installed

Modules = dict[str, ModuleType]


class ImportScope:
    """The import state of a plug-in's folder.

    `added` has the entries that the plug-in added to `sys.path`, and `added_first` those that it
    put before the installed packages. `modules` has what it imported from these and from its
    folder.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.modules: Modules = {}
        self.added: list[str] = []
        self.added_first: set[str] = set()

    @property
    def roots(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys([self.folder, *(Path(each).resolve() for each in self.added)]))

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Make this folder's modules importable, and hide others of the same names meanwhile."""
        # The folder stays on the path, since a `_target_` or a script may import from it later.
        search_last(self.folder)
        path, hidden = (
            list(sys.path),
            _unload(conflicting_names(self.roots) | _top_level(self.modules)),
        )
        before = set(sys.modules)
        _order_path([self])
        sys.modules.update(self.modules)
        arranged = list(sys.path)
        try:
            yield
        finally:
            installed = self._note_additions(arranged)
            # Modules in the working folder stay loaded for the user's script, unless they replaced
            # others.
            own, displaced = set(self.roots) - {Path.cwd()}, _top_level(hidden)
            new = _top_level(sys.modules.keys() - before) - _top_level(before)
            self.modules = _unload(n for n in new if n in displaced or _home(n) in own)
            sys.modules.update(hidden)
            sys.path[:] = [*path, *installed]

    def _note_additions(self, arranged: list[str]) -> list[str]:
        """Record the plug-in's additions to `sys.path`, and return those of libraries to keep."""
        now = list(map(str, sys.path))
        new = list(Counter(now) - Counter(map(str, arranged)))
        first_installed = next(i for i, each in enumerate(now) if is_installed(Path(each)))
        installed = [each for each in new if is_installed(Path(each))]
        self.added = list(dict.fromkeys([*(e for e in new if e not in installed), *self.added]))
        self.added_first |= {each for each in new if now.index(each) < first_installed}
        return [each for each in installed if each not in arranged]


class _AmbiguityGuard:
    """An import finder that raises where Python would silently choose between two modules."""

    def __init__(self, names: set[str], roots: list[Path]) -> None:
        self._names, self._roots = names, roots

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        found = PathFinder.find_spec(name) if name in self._names else None
        if found is not None and _home_of(found) in self._roots:
            raise ImportError(
                f"the problem and the solver each have a module {name}: rename one, or import "
                "them at the top of their files"
            )


def enter_permanently(*scopes: ImportScope) -> None:
    """Enter the scopes for the rest of the process. Importing a name that both have then fails."""
    roots = list(dict.fromkeys(root for scope in scopes for root in scope.roots))
    _unload(conflicting_names(roots))
    _order_path(scopes)
    for scope in scopes:
        sys.modules.update(scope.modules)
    if len(scopes) == 2:
        one, other = (set(scope.roots) for scope in scopes)
        shared = _names_in(one - other) & _names_in(other - one)
        shared = {name for name in shared if not _are_copies(name, roots)}
        _unload(name for name in shared if _home(name) in roots)
        sys.meta_path.insert(0, _AmbiguityGuard(shared, roots))


def search_last(folder: Path) -> None:
    """Make a folder's modules importable, but never in place of installed ones."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def conflicting_names(roots: Iterable[Path]) -> set[str]:
    """Return the user's modules that are loaded from elsewhere and share a name with one here."""
    roots = set(roots)
    homes = {name: home for name in _names_in(roots) if (home := _home(name))}
    return {name for name, home in homes.items() if home not in roots and not is_installed(home)}


def _are_copies(name: str, roots: Iterable[Path]) -> bool:
    files = [file for root in roots if (file := root / f"{name}.py").is_file()]
    return len(files) > 1 and len({file.read_bytes() for file in files}) == 1


def _order_path(scopes: Iterable[ImportScope]) -> None:
    """Extend `sys.path` by the scopes' entries, and move conflicting folders of the user's last."""
    for scope in scopes:
        roots, names = scope.roots, _names_in(scope.roots)
        folders = {entry: Path(entry).resolve() for entry in sys.path}
        rivals = [
            entry
            for entry, folder in folders.items()
            if folder not in roots and not is_installed(folder) and names & _names_in([folder])
        ]
        first = [each for each in scope.added if each in scope.added_first]
        rest = [each for each in [*sys.path, *scope.added] if each not in rivals]
        sys.path[:] = dict.fromkeys([*first, *rest, *rivals])


def _names_in(folders: Iterable[Path]) -> set[str]:
    names: set[str] = set()
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as entries:
            found = (e.name for e in entries if e.name.endswith((".py", ".so")) or e.is_dir())
            names |= {name.partition(".")[0] for name in found}
    return {name for name in names if name.isidentifier() and not name.startswith("__")}


def _home(name: str) -> Path | None:
    """Return the folder from which a module was imported."""
    return _home_of(getattr(sys.modules.get(name), "__spec__", None))


def _home_of(spec: ModuleSpec | None) -> Path | None:
    if spec is None:
        return None
    origin = spec.origin if spec.has_location else None
    place = next(iter(spec.submodule_search_locations or ()), origin)
    return None if place is None else Path(place).parent.resolve()


def _top_level(names: Iterable[str]) -> set[str]:
    return {name.partition(".")[0] for name in names}


def _unload(tops: Iterable[str]) -> Modules:
    """Remove these modules and their submodules from `sys.modules`, and return them."""
    if not (chosen := set(tops)):
        return {}
    names = [name for name in list(sys.modules) if name.partition(".")[0] in chosen]
    return {name: sys.modules.pop(name) for name in names}
