"""The LP of a core file, by name and as the file states it."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field

from scipy import sparse

from problems.core.arrays import SparseMatrix
from problems.formats.mps.names import Names


@dataclass(eq=False)
class Core:
    """The objective and other N rows are rows like the rest."""

    rows: Names = field(default_factory=Names)
    columns: Names = field(default_factory=Names)
    row_types: list[str] = field(default_factory=list)
    matrix: SparseMatrix = field(default_factory=lambda: sparse.csr_array((0, 0)))
    objective: int = 0
    maximize: bool = False
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)
    """The name of the set in use, for each of RHS, RANGES and BOUNDS."""
    integer: set[int] = field(default_factory=set)
    unplaced: set[int] = field(default_factory=set)
    """The columns whose position in the file says nothing of their period."""

    def coefficient(self, row: int, column: int) -> float:
        """Far quicker than SciPy's indexing, for a stoch file that names many entries."""
        start, end = self.matrix.indptr[row : row + 2].tolist()
        at = bisect_left(self.matrix.indices, column, start, end)
        return (
            float(self.matrix.data[at]) if at < end and self.matrix.indices[at] == column else 0.0
        )

    def unlimited_rhs(self, row: int) -> float | None:
        """The infinite right-hand side that lifts the limit of an inequality."""
        return {"L": math.inf, "G": -math.inf}.get(self.row_types[row])
