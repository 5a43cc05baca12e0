"""The source files that a problem or a solver depends on, and their hashes.

Import statements are followed wherever they stand, in our code and in the user's, but not into
installed libraries. `loading.py` adds the modules that no import statement names.
"""

import ast
import hashlib
import inspect
import itertools
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from _bundlebench import PACKAGES
from harness.storage.provenance import ROOT, is_library, is_ours, is_users

# For each module, the files that its top-level code has loaded without an import statement.
loaded_by: dict[Path, set[Path]] = {}

_PUBLIC = ("bundlebench", *PACKAGES)
_listeners: list[dict[Path, str]] = []


def source_files(*things: object) -> list[Path]:
    """The files that define these functions, classes or objects, unless Python itself does."""
    files = []
    for thing in things:
        defined = thing if inspect.isclass(thing) or inspect.isroutine(thing) else type(thing)
        module = inspect.getmodule(defined)
        if module is None or module.__name__.partition(".")[0] in sys.stdlib_module_names:
            continue
        name = getattr(module, "__file__", None)
        if name and name.endswith(".py") and Path(name).is_file():
            files.append(Path(name).resolve())
    return files


def with_imports(*files: Path, roots: Sequence[Path] = ()) -> dict[Path, str]:
    """The hash of each of these files, and of all that they import.

    Imports are looked up beside the importing file, in `roots`, and where Python would find them.
    """
    hashes: dict[Path, str] = {}
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in hashes:
            hashes[file] = _read_source(file, *_version(file))[0]
            waiting += _imported_files(file, roots)
            waiting += (each for each in loaded_by.get(file, ()) if each.is_file())
    for listener in _listeners:
        listener |= hashes
    return hashes


@contextmanager
def noted_sources() -> Iterator[dict[Path, str]]:
    """Collect the hash of each file that `with_imports` visits inside the block."""
    hashes: dict[Path, str] = {}
    _listeners.append(hashes)
    try:
        yield hashes
    finally:
        _listeners[:] = [other for other in _listeners if other is not hashes]


def source_hash(file: Path) -> str:
    """Empty if the file is gone."""
    try:
        return _read_source(file, *_version(file))[0]
    except FileNotFoundError:
        return ""


def _version(file: Path) -> tuple[int, ...]:
    status = file.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=1024)
def _read_source(file: Path, *version: int) -> tuple[str, list[tuple[int, str]]]:
    """The file's hash, and the level and dotted name of each of its imports."""
    if file.suffix != ".py":
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest(), []
    source = file.read_bytes().replace(b"\r\n", b"\n")
    try:
        imports = list(_imports(source))
    except SyntaxError:
        imports = []
    return hashlib.sha256(source).hexdigest(), imports


def _imports(source: bytes) -> Iterator[tuple[int, str]]:
    for node in _statements(_parsed_to_last_import(source)):
        if isinstance(node, ast.ImportFrom):
            module = node.module or ""
            yield node.level, module
            yield from ((node.level, f"{module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield 0, alias.name
                if alias.name in _PUBLIC:
                    # A lazy name, such as bb.GALBM, is imported where it is used.
                    uses = re.findall(rf"\b{alias.asname or alias.name}\.(\w+)".encode(), source)
                    yield from ((0, f"{alias.name}.{name.decode()}") for name in uses)


def _imported_files(file: Path, roots: Sequence[Path]) -> Sequence[Path]:
    if is_ours(file):
        return _imported_by_ours(file, *_version(file))
    top = next(folder for folder in file.parents if not (folder / "__init__.py").exists())
    own_package, is_installed = file.relative_to(top).parts[0], is_library(top)
    found: list[Path] = []
    for level, name in _read_source(file, *_version(file))[1]:
        package = name.partition(".")[0]
        if level:
            found += _with_packages(file.parents[min(level, len(file.parents)) - 1], name)
        elif package in _PUBLIC:
            found += _candidates(ROOT, _lazy_homes().get(name, name))
        elif not is_installed:
            found += (each for base in (top, *roots) for each in _with_packages(base, name))
            found += _where_python_finds(name)
        elif package == own_package:
            found += _with_packages(top, name)
    return [each for each in found if each.is_file()]


@lru_cache(maxsize=1024)
def _imported_by_ours(file: Path, *version: int) -> list[Path]:
    """Our own imports are absolute, and a plan follows them many times."""
    names = [name for _, name in _read_source(file, *version)[1]]
    ours = [_lazy_homes().get(name, name) for name in names if name.partition(".")[0] in PACKAGES]
    return [each for name in ours for each in _candidates(ROOT, name) if each.is_file()]


def _where_python_finds(name: str) -> Iterator[Path]:
    """A user's module that is on the path or installed as editable. Nothing is imported."""
    package, _, rest = name.partition(".")
    with suppress(ImportError, ValueError):
        if package != "__main__" and (spec := find_spec(package)):
            if spec.has_location and is_users(origin := Path(str(spec.origin)).resolve()):
                yield origin
            for place in spec.submodule_search_locations or ():
                if rest and is_users(folder := Path(place).resolve()):
                    yield from _with_packages(folder, rest)


@cache
def _lazy_homes() -> dict[str, str]:
    """The module that defines each public name, such as solvers.galbm for bundlebench.GALBM."""
    homes = {}
    for package in PACKAGES:
        for node in ast.parse((ROOT / package / "__init__.pyi").read_bytes()).body:
            if isinstance(node, ast.ImportFrom):
                for alias, importer in itertools.product(node.names, (package, "bundlebench")):
                    homes[f"{importer}.{alias.name}"] = f"{package}.{node.module}"
    return homes


def _with_packages(base: Path, name: str) -> Iterator[Path]:
    """A module's packages run before it."""
    for prefix in itertools.accumulate(name.split("."), "{}.{}".format):
        yield from _candidates(base, prefix)


def _parsed_to_last_import(source: bytes) -> ast.AST:
    """Most files have no import after their first lines, and parsing is slow."""
    with suppress(SyntaxError, ValueError):
        return ast.parse(source[: source.index(b"\n\n", max(source.rfind(b"import"), 0)) + 1])
    return ast.parse(source)


@lru_cache(maxsize=4096)
def _candidates(base: Path, module: str) -> tuple[Path, Path]:
    parts = module.split(".")
    return base.joinpath(*parts[:-1], f"{parts[-1]}.py"), base.joinpath(*parts, "__init__.py")


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """The statements at any depth. Expressions are skipped, since they hold no imports."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(node, part, ()):
            yield statement
            yield from _statements(statement)
