"""Compiled functions that load without numba.

Importing numba and reading its cache takes about half a second, which is too much for code that
every run needs. So numba only makes an object file, once, and llvmlite loads that.
"""

import ctypes
import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite  # type: ignore[import-untyped]
import llvmlite.binding as llvm  # type: ignore[import-untyped]
import numpy as np

from problems.core.errors import NumericalError
from problems.numerics.code_cache import announce_compiling, cache_folder

Function = TypeVar("Function", bound=Callable[..., float])

ENTRY = "bundlebench_entry"
# The type of the entries and the number of dimensions, by the name in an annotation.
ARRAYS = {"Vector": (float, 1), "Matrix": (float, 2), "Indices": (np.intp, 1)}
_SYMBOLS = ("PyTuple_GetItem", "PyFloat_AsDouble")
_DIGEST_SIZE = hashlib.sha256().digest_size
# numba's calling convention: a status from the places for a result and an exception, and the input.
_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.py_object)
_EXCEPTION = (ctypes.c_void_p * 1)()


def native(title: str) -> Callable[[Function], Function]:
    """Load a function's machine code now, and compile it first if it is not in the cache.

    That happens on import, so no run is charged for it. The function takes `Vector`, `Matrix`,
    `Indices`, `int` and `float`, returns a float, and must not allocate. It may call plain
    functions from its own folder. Its module needs `from __future__ import annotations`.
    """
    return lambda function: _loaded(function, title)


def _loaded(function: Function, title: str) -> Function:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return function
    kinds = [each.annotation for each in inspect.signature(function).parameters.values()]
    expected = [
        (place, np.dtype(ARRAYS[kind][0]), ARRAYS[kind][1])
        for place, kind in enumerate(kinds)
        if kind not in ("int", "float")
    ]
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(function, kinds, title)))
    engine.finalize_object()
    entry = _PROTOTYPE(engine.get_function_address(ENTRY))
    # The code lives as long as its engine.
    vars(entry)["engine"] = engine
    places = ctypes.c_double * 1

    @wraps(function)
    def call(*arguments: Any) -> float:
        if len(arguments) != len(kinds):
            raise TypeError(f"{function.__name__} takes {len(kinds)} arguments")
        for place, dtype, dimensions in expected:
            array = arguments[place]
            is_right = type(array) is np.ndarray and (array.dtype is dtype or array.dtype == dtype)
            if not (is_right and array.ndim == dimensions and array.flags.c_contiguous):
                raise TypeError(f"argument {place} must be a contiguous {kinds[place]}")
        result = places()
        if entry(result, _EXCEPTION, arguments):
            raise NumericalError(f"the compiled function {function.__name__} failed")
        return result[0]

    return cast(Function, call)


def _object_code(function: Callable[..., float], kinds: list[str], title: str) -> bytes:
    folder = cache_folder(Path(inspect.getfile(function)).parent)
    file = folder and folder / f"{function.__name__}-{_platform()}.o"
    with suppress(OSError):
        content = file.read_bytes() if file else b""
        digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
        # LLVM would crash on a file that is damaged, or that another process is still writing.
        if digest == hashlib.sha256(code).digest():
            return code
    announce_compiling(title)
    from problems.numerics.lowering import lowered

    code = bytes(_machine().emit_object(lowered(function, kinds, ARRAYS, ENTRY)))
    if file:
        with suppress(OSError):
            file.write_bytes(hashlib.sha256(code).digest() + code)
    return code


def _machine() -> Any:
    """A new one each time, since an engine takes it over."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in _SYMBOLS:
        llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # These are numba's own choices for code that is loaded into a running process.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        *_processor(), opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell the features on every system.
        return llvm.get_host_cpu_name(), ""


@cache
def _platform() -> str:
    """All that the code depends on beside its source. Machines may share one cache."""
    ours = [Path(__file__).with_name(name).read_bytes() for name in ("native.py", "lowering.py")]
    versions = sys.version, np.__version__, llvmlite.__version__
    facts = llvm.get_process_triple(), _processor(), versions, ours
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
