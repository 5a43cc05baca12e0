"""From a Python function to an LLVM module that needs nothing of numba. See `native.py`."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
_registered: set[Callable[..., Any]] = set()


def lowered(
    function: Callable[..., float],
    kinds: list[str],
    arrays: Mapping[str, tuple[type, int]],
    name: str,
) -> Any:
    """A module whose function `name` takes the arguments of `function` as one Python tuple."""

    def numba_type(kind: str) -> Any:
        if kind not in arrays:
            return {"int": types.intp, "float": types.float64}[kind]
        entries, dimensions = arrays[kind]
        return types.Array(numba.from_dtype(np.dtype(entries)), dimensions, "C")

    _register(function)
    unpacked = _unpacker(types.Tuple([numba_type(kind) for kind in kinds]))
    entry = numba.njit(types.float64(types.voidptr), **_OPTIONS)(
        lambda arguments: function(*unpacked(arguments))
    )
    (result,) = entry.overloads.values()
    module = llvm.parse_assembly(result.library.get_llvm_str())
    module.get_function(result.fndesc.mangled_name).name = name
    for each in module.functions:
        if each.is_declaration and each.name.startswith(("numba_", "NRT_")):
            raise TypeError(f"{function.__name__} needs {each.name} from numba's runtime")
    return module


def _register(function: Callable[..., Any]) -> None:
    """Let numba compile the function, and those from the same folder that it calls."""
    if function in _registered:
        return
    _registered.add(function)
    register_jitable(**_OPTIONS)(function)
    folder = Path(inspect.getfile(function)).parent
    for callee in map(function.__globals__.get, function.__code__.co_names):
        if inspect.isfunction(callee) and Path(inspect.getfile(callee)).parent == folder:
            _register(callee)


def _unpacker(wanted: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python, values = context.get_python_api(builder), []
        for place, kind in enumerate(wanted):
            item = python.tuple_getitem(arguments[0], place)
            if isinstance(kind, types.Array):
                values.append(_view(context, builder, kind, item))
            else:
                number = python.float_as_double(item)
                values.append(context.cast(builder, number, types.float64, kind))
        return context.make_tuple(builder, wanted, values)

    return intrinsic(lambda typing, arguments: (wanted(types.voidptr), generate))


def _view(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    """In NumPy's C interface, an array's header is followed by `data`, `nd` and `dimensions`."""

    def field(place: int, pointee: Any) -> Any:
        offset = object.__basicsize__ + place * np.dtype(np.intp).itemsize
        pointer = pointee.as_pointer().as_pointer()
        return builder.load(cgutils.pointer_add(builder, item, offset, pointer))

    dimensions = field(2, cgutils.intp_t)
    shape = [builder.load(builder.gep(dimensions, [cgutils.intp_t(i)])) for i in range(kind.ndim)]
    size = cgutils.intp_t(kind.dtype.bitwidth // 8)
    strides = [size] if kind.ndim == 1 else [builder.mul(size, shape[1]), size]
    array = context.make_array(kind)(context, builder)
    data = field(0, context.get_data_type(kind.dtype))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()
