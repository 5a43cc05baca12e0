"""Watches which source files a process really loads, and in which version.

This finds what no import statement names: `importlib.import_module`, a file that is executed by
its path, an extension module, or a public name that is looked up by `getattr`.
"""

import importlib
import inspect
import itertools
import os
import struct
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

import psutil

from harness.storage.provenance import ROOT, is_ours, is_users
from harness.storage.sources import loaded_by, source_hash

# psutil gives a process's start up to a second too early, since it rounds the boot time down.
_SLACK = 1.01

_imported: dict[Path, tuple[object, str]] = {}
_HARNESS = ROOT / "harness"
_listeners: list[Callable[[Path], None]] = []

# For each of the user's files, what its functions have loaded in this process. A later call may
# get the same module from a cache, so this depends on the order of runs, and is in no key.
loaded_later: dict[Path, set[Path]] = defaultdict(set)


@contextmanager
def watched_loads(listener: Callable[[Path], None]) -> Iterator[None]:
    """Tell the listener of each of our or the user's files that is loaded inside the block."""
    watch_loads()
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@cache
def watch_loads() -> None:
    """Start watching, for the rest of the process."""
    import_module = importlib.import_module

    # Python raises no audit event for a module that is already loaded.
    @wraps(import_module)
    def noting_import(name: str, package: str | None = None) -> ModuleType:
        module = import_module(name, package)
        # A first import would run the module's packages too, and the order must not matter.
        for each in itertools.accumulate(module.__name__.split("."), "{}.{}".format):
            if each != "__main__" and (spec := getattr(sys.modules.get(each), "__spec__", None)):
                _note(spec.origin, is_first=False)
        return module

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            _note(getattr(arguments[0], "co_filename", None), is_first=True)
        elif event == "import" and arguments[1]:
            _note(arguments[1], is_first=True)

    importlib.import_module = noting_import
    sys.addaudithook(audit)
    # A script may have imported its modules already, and they may have loaded others by name.
    for file, module in users_modules():
        for name, value in list(vars(module).items()):
            if value is import_module:
                setattr(module, name, noting_import)
            elif isinstance(value, ModuleType) and (used := _users_file(_origin(value))):
                loaded_later[file].add(used)


def users_modules() -> list[tuple[Path, ModuleType]]:
    """The user's modules that this process has imported, with their files."""
    found = ((_users_file(_origin(module)), module) for module in list(sys.modules.values()))
    return [(file, module) for file, module in found if file]


def calling_files() -> Iterator[tuple[Path, bool]]:
    """Each file on the stack from the innermost, and whether its top-level code is running."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if (name := frame.f_code.co_filename) != __file__ and name.endswith(".py"):
            is_script = frame.f_globals.get("__name__") == "__main__"
            yield _resolved(name), frame.f_code.co_name == "<module>" and not is_script


def _note(name: object, is_first: bool) -> None:
    if not isinstance(name, str) or not name.endswith((".py", ".so")):
        return
    file = _resolved(os.path.abspath(name))  # noqa: PTH100 - the cache's key is a string
    # Our own import statements are followed anyway, and only the first run would execute them.
    is_wanted = is_users(file) or (is_ours(file) and not is_first and file.stem != "__init__")
    if not is_wanted or not file.is_file():
        return
    if is_first:
        loaded_by.pop(file, None)
    # The load may happen only once, so it is remembered for the later users of the calling code.
    for caller, is_top_level in calling_files():
        if caller.is_relative_to(_HARNESS):
            break
        if is_users(caller):
            (loaded_by if is_top_level else loaded_later).setdefault(caller, set()).add(file)
            break
    for listener in _listeners:
        listener(file)


def hash_in_use(file: Path) -> str:
    """The hash of the source that this process has imported, or else would import now."""
    namesakes = _modules(len(sys.modules), next(reversed(sys.modules))).get(file.name, {})
    name = next((name for origin, name in namesakes.items() if _resolved(origin) == file), "")
    if (spec := getattr(sys.modules.get(name), "__spec__", None)) is None:
        return source_hash(file)
    # Reloading a module gives it another spec.
    if _imported.get(file, (None,))[0] is not spec:
        _imported[file] = spec, "" if _is_newer(file, spec.cached) else source_hash(file)
    return _imported[file][1]


@lru_cache(maxsize=1)
def _modules(*state_of_modules: object) -> dict[str, dict[str, str]]:
    """Each module's name by its file's name and path. Resolving all paths would be slow."""
    names: dict[str, dict[str, str]] = {}
    for name, module in list(sys.modules.items()):
        if origin := _origin(module):
            names.setdefault(origin.rpartition(os.sep)[2], {})[origin] = name
    return names


def _origin(module: object) -> str | None:
    # Not getattr, which would load a lazy module.
    with suppress(AttributeError, KeyError, TypeError):
        origin = object.__getattribute__(module, "__dict__")["__spec__"].origin
        return origin if isinstance(origin, str) else None
    return None


@cache
def _users_file(origin: str | None) -> Path | None:
    is_file = origin is not None and origin.endswith((".py", ".so"))
    return file if is_file and is_users(file := _resolved(str(origin))) else None


@cache
def _resolved(file: str) -> Path:
    return Path(file).resolve()


def _is_newer(file: Path, bytecode: str | None) -> bool:
    """Whether the file's time or size differs from what its bytecode noted at the import."""
    try:
        status = file.stat()
        if bytecode is None or status.st_mtime < psutil.Process().create_time() + _SLACK:
            return False
        flags, *noted = struct.unpack_from("<III", Path(bytecode).read_bytes(), 4)
    except (OSError, struct.error):
        return False
    return flags == 0 and noted != [int(status.st_mtime) % 2**32, status.st_size]
