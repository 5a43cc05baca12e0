"""A run's key: a hash of its settings, and one of its data and code. It depends on no path."""

import ast
import hashlib
import inspect
import itertools
import json
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from _bundlebench import PACKAGES
from harness.storage.provenance import ROOT, is_installed
from harness.storage.strict_json import strict

# The setting by which a problem or a solver names further files for its key.
FILES = "depends_on"
# Where a tuned solver's config says how it was tuned.
TUNING = "_tuning_"

_listeners: list[dict[Path, str]] = []


def run_key(
    config: dict[str, Any], instance: str, code: str, meter: str = "", paths: Collection[str] = ()
) -> str:
    """The reference is left out, unless it is a number by which `budget.gap` ends the run.

    `paths` are the problem's settings that name files, for whose content `instance` stands.
    """
    settings = dict(config)
    if "gap" not in config["budget"] or config["reference"] == "auto":
        del settings["reference"]
    # Text goes into the second half, so that the first still matches earlier versions' records.
    texts = {
        key: Path(value).name if Path(value).is_absolute() else value
        for key, value in config["problem"].items()
        if isinstance(value, str) and key not in (*paths, "source", "label", "_target_", FILES)
    }
    settings["problem"] = {
        key: value
        for key, value in config["problem"].items()
        if key == "label" or not (value is None or isinstance(value, str))
    }
    if source := config["solver"].get("source"):
        settings["solver"] = {**config["solver"], "source": Path(source).name}
    for group in ("problem", "solver"):
        settings[group] = {key: value for key, value in settings[group].items() if key != FILES}
    return f"{digest(settings)}-{digest([instance, code, meter or meter_digest(), texts])}"


def meter_digest() -> str:
    return code_digest(ROOT / "harness" / "running" / "stepping.py")


def digest(content: object) -> str:
    text = json.dumps(_canonical(strict(content)), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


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


def code_digest(*files: Path, roots: Sequence[Path] = ()) -> str:
    """A hash of these files, and of what they import from us, from beside them or from `roots`."""
    hashes = with_imports(*files, roots=roots)
    for listener in _listeners:
        listener |= hashes
    return digest(sorted(hashes.values()))


def with_imports(*files: Path, roots: Sequence[Path] = ()) -> dict[Path, str]:
    """The hash of each file that goes into the `code_digest` of these."""
    hashes: dict[Path, str] = {}
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in hashes:
            hashes[file], imported = _source(file, tuple(roots))
            waiting += imported
    return hashes


@contextmanager
def noted_sources() -> Iterator[dict[Path, str]]:
    """Collect the hash of each file that goes into a `code_digest` inside the block."""
    hashes: dict[Path, str] = {}
    _listeners.append(hashes)
    try:
        yield hashes
    finally:
        _listeners[:] = [other for other in _listeners if other is not hashes]


def source_hash(file: Path) -> str:
    """Empty if the file is gone."""
    try:
        return _source(file)[0]
    except FileNotFoundError:
        return ""


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _canonical(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_canonical(member) for member in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _source(file: Path, roots: tuple[Path, ...] = ()) -> tuple[str, list[Path]]:
    # Roots are part of the cache's key, so a file that they cannot concern is read only once.
    if roots and (file.suffix != ".py" or _is_ours(file)):
        roots = ()
    status = file.stat()
    return _read_source(file, roots, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=1024)
def _read_source(file: Path, roots: tuple[Path, ...], *version: int) -> tuple[str, list[Path]]:
    if file.suffix != ".py":
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest(), []
    source = file.read_bytes().replace(b"\r\n", b"\n")
    try:
        imported = [found for found in _imported_files(file, roots, source) if found.is_file()]
    except SyntaxError:
        imported = []
    return hashlib.sha256(source).hexdigest(), imported


def _is_ours(file: Path) -> bool:
    return any(file.is_relative_to(ROOT / package) for package in PACKAGES)


def _imported_files(file: Path, roots: tuple[Path, ...], source: bytes) -> Iterator[Path]:
    top = next(folder for folder in file.parents if not (folder / "__init__.py").exists())
    # A plug-in may lie in our checkout, with modules of its own beside it.
    is_library = _is_ours(file) or (top != ROOT and is_installed(top))
    searched = [] if is_library else [top, *roots]
    for node in _statements(_parsed_to_last_import(source)):
        if isinstance(node, ast.Import):
            level, names = 0, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            level, module = node.level, node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
        else:
            continue
        for name in names:
            if level:
                bases = [file.parents[min(level, len(file.parents)) - 1]]
            elif name.partition(".")[0] in PACKAGES:
                yield from _candidates(ROOT, name)
                continue
            else:
                bases = searched
            # A module's packages run before it.
            for prefix in itertools.accumulate(name.split("."), "{}.{}".format):
                for base in bases:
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
