"""Compiling loops with numba, and caching the machine code from one process to the next.

Importing numba takes half a second, so import this module only where a kernel is needed.

numba trusts its cache: it crashes on a damaged file, ignores a read-only folder, and notices
neither an edited callee nor most changes of its settings. So it only ever sees a temporary folder.
Between processes that folder's files are kept in one archive with a checksum, under a name that
depends on the sources and the settings. numba itself tells processors apart within the archive.
"""

import gc
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# A value of each type that an annotation may name.
_EXAMPLES = {
    "int": 0,
    "float": 0.0,
    "Vector": np.empty(0),
    "Matrix": np.empty((0, 0)),
    "Indices": np.empty(0, np.intp),
}
_CHECKSUM_SIZE = hashlib.sha256().digest_size

# For each kernel and subroutine, a hash of its folder's sources at the time of its import.
_source_hashes: dict[Callable[..., Any], str] = {}
_loading = threading.Lock()


def compiled(title: str, *, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Make a function a kernel: machine code that Python calls, and that releases the GIL.

    The first call loads the code, or compiles it with a message that names the `title`. To keep
    that off a run's clock, call the kernel from a problem's `prepare`, or `preload` it.
    `reorder_sums` lets sums use vector instructions. NaN and infinity keep their meaning.
    """
    fastmath = {"reassoc", "contract"} if reorder_sums else False
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    return lambda function: cast(Any, _Kernel(function, title, options))


def subroutine(function: Function, *, inline: bool = False) -> Function:
    """Let kernels call a function. It is compiled with their options, and cached with them."""
    _source_hashes[function] = _hash_folder(function)
    return cast(Function, register_jitable(error_model="numpy", forceinline=inline)(function))


def inlined(function: Function) -> Function:
    """A subroutine that is called so often that counting references to its arrays would show."""
    return subroutine(function, inline=True)


def borrowed(value: Any) -> Any:
    """In a kernel, views of an argument's arrays, which may be nested in named tuples.

    The views own no memory, so subroutines count no references to them. They must not be returned.
    """
    return value


@overload(borrowed)
def _compile_borrowed(value):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Array) and value.layout == "C":
        as_pointer = _pointer_conversion(value.dtype)
        return lambda value: numba.carray(as_pointer(value.ctypes), value.shape)
    if isinstance(value, types.NamedTuple | types.NamedUniTuple):
        # numba cannot build a tuple in a loop, so the fields are written out.
        fields = ", ".join(f"borrowed(value[{k}])" for k in range(len(value)))
        return eval(
            f"lambda value: kind({fields})", {"kind": value.instance_class, "borrowed": borrowed}
        )
    return lambda value: value


@cache
def _pointer_conversion(entries: Any) -> Any:
    pointer = types.CPointer(entries)
    return numba.njit(pointer(pointer))(lambda address: address)


def preload(kernel: Callable[..., Any], *, writes: Collection[str]) -> None:
    """Load a kernel now, for the types in its annotations. It `writes` only the named arrays.

    The annotations are `Vector`, `Matrix`, `Indices`, `int` and `float`, and the kernel's module
    needs `from __future__ import annotations`.
    """
    if numba.config.DISABLE_JIT:
        return
    parameters = inspect.signature(kernel).parameters
    examples = [_EXAMPLES[each.annotation] for each in parameters.values()]
    signature = [
        kind.copy(readonly=name not in writes) if isinstance(kind, types.Array) else kind
        for name, kind in zip(parameters, map(numba.typeof, examples), strict=True)
    ]
    code = cast(_Kernel, kernel).select(tuple(signature))
    # The first call takes numba 0.3 ms to match the types. This one does so, and runs no code.
    with suppress(TypeError):
        code(*examples[:-1], None)


class _Kernel:
    """A function with its machine code for each signature that it has been called with."""

    def __init__(self, function: Callable[..., Any], title: str, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        _source_hashes[function] = _hash_folder(function)
        self._function, self._title, self._options = function, title, options
        self._versions: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._latest: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._latest is not None:
            try:
                return self._latest(*arguments)
            except TypeError:
                pass  # The arguments have other types. Any other cause raises again below.
        # An integer in the first call must not make the kernel truncate later floats.
        parameters = inspect.signature(self._function).parameters.values()
        signature = (
            types.float64 if each.annotation in (float, "float") else numba.typeof(argument)
            for each, argument in zip(parameters, arguments, strict=True)
        )
        return self.select(tuple(signature))(*arguments)

    def select(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        """The code for this signature, which the next call tries first."""
        with _loading, _without_collections():
            if signature not in self._versions:
                self._versions[signature] = self._load(signature)
            self._latest = self._versions[signature]
            return self._latest

    def _load(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            return self._function
        name = _archive_name(self._function, signature)
        archives = [folder / name for folder in _cache_folders(self._function)]
        # A read-only archive may be for another processor, so the one written last is preferred.
        valid = {archive: files for archive in archives if (files := _read_archive(archive))}
        stored = valid[max(valid, key=os.path.getmtime)] if valid else {}
        if not stored:
            message = f"bundlebench: compiling {self._title}, once for this installation"
            print(message, file=sys.stderr)
        try:
            code, files = self._compile_with_cache(signature, stored)
        except OSError:  # There is no room for a temporary folder.
            return cast(Callable[..., Any], numba.njit(signature, **self._options)(self._function))
        if files != stored:
            _write_archive(archives, files)
        return code

    def _compile_with_cache(
        self, signature: tuple[Any, ...], files: dict[str, bytes]
    ) -> tuple[Callable[..., Any], dict[str, bytes]]:
        """Give numba these files as its cache. Returns the code, and the files afterwards."""
        with tempfile.TemporaryDirectory(prefix="bundlebench-") as folder:
            for name, content in files.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_bytes(content)
            config, ours = vars(numba.config), {"CACHE_DIR": folder, "CACHE_LOCATOR_CLASSES": ""}
            users = {name: config.get(name) for name in ours}
            config.update(ours)
            try:
                code = numba.njit(signature, cache=True, **self._options)(self._function)
            finally:
                config.update(users)
            found = Path(folder).glob("*/*")
            return code, {str(file.relative_to(folder)): file.read_bytes() for file in found}


@contextmanager
def _without_collections() -> Iterator[None]:
    """numba makes many objects and little garbage, so collecting only slows it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _hash_folder(function: Callable[..., Any]) -> str:
    """The whole folder counts, since a kernel also compiles in the constants that it imports."""
    sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()


def _archive_name(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """A name that changes with all that the machine code depends on, except the processor."""
    reached = [function]
    for caller in reached:
        for callee in map(caller.__globals__.get, caller.__code__.co_names):
            if inspect.isfunction(callee) and callee in _source_hashes and callee not in reached:
                reached.append(callee)
    sources = [_source_hashes[each] for each in reached], Path(__file__).read_bytes()
    # numba reads its settings from a file too, and reads the environment again when it compiles.
    settings = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    settings |= {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    relevant = sorted(
        (name, value)
        for name, value in settings.items()
        if "CACHE" not in name and "THREAD" not in name
    )
    versions = sys.version, np.__version__, numba.__version__
    facts = inspect.getfile(function), str(signature), sources, relevant, versions
    return f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.kernel"


def _cache_folders(function: Callable[..., Any]) -> list[Path]:
    """All of these are read, and the first writable one is written."""
    chosen = [Path(folder)] if (folder := os.environ.get("NUMBA_CACHE_DIR")) else []
    beside_source = Path(inspect.getfile(function)).parent / "__pycache__"
    return [*chosen, beside_source, user_cache_path("bundlebench", appauthor=False) / "compiled"]


def _checksum(archive: Path, payload: bytes) -> bytes:
    return hashlib.sha256(archive.name.encode() + payload).digest()


def _read_archive(archive: Path) -> dict[str, bytes]:
    """The files in an archive, or none if it is missing or damaged."""
    try:
        content = archive.read_bytes()
    except OSError:
        return {}
    checksum, payload = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
    return pickle.loads(payload) if checksum == _checksum(archive, payload) else {}


def _write_archive(candidates: list[Path], files: dict[str, bytes]) -> None:
    """Write the first candidate that can be written. Other processes see all of it or nothing."""
    payload = pickle.dumps(files)
    for archive in candidates:
        partial = archive.with_suffix(f".{uuid.uuid4().hex}")
        try:
            archive.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(archive, payload) + payload)
            partial.replace(archive)
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()
