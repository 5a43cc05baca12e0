"""Names for the array types in use."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
if TYPE_CHECKING:
    SparseMatrix: TypeAlias = sparse.csr_array[np.float64, tuple[int, int]]
else:
    SparseMatrix = sparse.csr_array
