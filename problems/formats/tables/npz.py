"""Reading NumPy's .npz archives that hold a dense or SciPy sparse matrix and a vector."""

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from problems.core.datamatrix import DataMatrix, checked_matrix, checked_targets
from problems.core.errors import InputError
from problems.formats.files import require_size
from problems.formats.tables.layout import Column
from problems.formats.tables.libsvm import MAX_FEATURES

_Arrays = dict[str, NDArray[Any]]

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_FEATURE_NAMES = ("X", "A", "x", "features", "data")
_RESPONSE_NAMES = ("y", "b", "Y", "target", "labels")
_DAMAGE = (zipfile.BadZipFile, zlib.error, TokenError, EOFError, OSError, RuntimeError)


def read_npz(path: Path, target: Column | None, *, labels: bool) -> tuple[DataMatrix, NDArray[Any]]:
    arrays = _load(path)
    listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    try:
        features = _take_sparse(arrays) if set(_SPARSE_PARTS) <= arrays.keys() else None
        name = _choose(arrays, _RESPONSE_NAMES, 1) if target is None else str(target)
        if name is None or name not in arrays:
            raise InputError(f"name the response's array with problem.target; there are {listed}")
        response = arrays.pop(name)
        if response.ndim == 2 and 1 in response.shape:
            response = response.ravel()
        if features is None:
            if (name := _choose(arrays, _FEATURE_NAMES, 2)) is None:
                raise InputError(f"expected one matrix, or one called X; there are {listed}")
            features = _real(arrays[name])
        matrix = checked_matrix(features)
        if labels and response.dtype.kind in "SU":
            return matrix, response.astype(str)
        return matrix, checked_targets(_real(response), matrix.shape[0])
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _load(path: Path) -> _Arrays:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        require_size(path, sum(member.file_size for member in members), "unpacks to")
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(f"{path}: this is a workbook or zip archive; save the table as CSV")
        # Loading an array of objects would run code from the file.
        with np.load(path, allow_pickle=False) as loaded:
            return {name: np.asarray(loaded[name]) for name in loaded.files}
    except InputError:
        raise
    except (ValueError, SyntaxError, MemoryError, *_DAMAGE) as error:
        raise InputError(f"{path}: cannot read this .npz file ({error})") from None


def _choose(arrays: _Arrays, usual: tuple[str, ...], dimensions: int) -> str | None:
    """Return the first usual name that is present, or else the only array of this dimension."""
    fitting = [name for name, array in arrays.items() if array.ndim == dimensions]
    names = [name for name in usual if name in arrays] or (fitting if len(fitting) == 1 else [])
    return names[0] if names else None


def _take_sparse(arrays: _Arrays) -> DataMatrix:
    data, indices, starts, shape = (arrays.pop(part) for part in _SPARSE_PARTS)
    layout = str(arrays.pop("format", np.array("csr")).astype(str))
    if layout not in ("csr", "csc"):
        raise InputError(f"a sparse matrix must be saved as csr or csc, not {layout}")
    if shape.max() > MAX_FEATURES:
        raise InputError(f"the shape {shape} is above the limit of {MAX_FEATURES:,}")
    build: Any = sparse.csr_array if layout == "csr" else sparse.csc_array
    matrix = build((_real(data), indices, starts), shape=tuple(shape))
    # An index out of range would corrupt memory in the first product.
    matrix.check_format(full_check=True)
    return sparse.csr_array(matrix)


def _real(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, not an array of {array.dtype}")
    return array
