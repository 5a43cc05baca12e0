"""A linear or mixed-integer program as a file states it, and the builder that both parsers use."""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from problems.core.arrays import Mask, Matrix, SparseMatrix, Vector
from problems.formats.mps.source import Names, Source, quote

Integers = Literal["refuse", "relax", "keep"]
# The key in `Source.notes` of the warning that the model maximizes.
MAXIMIZES = "the kind of the note on a model that maximizes"


@dataclass(eq=False)
class Core:
    """A model with named rows and columns. SMPS calls such a deterministic model the core.

    The objective and any other free rows (of type N) are stored in `matrix` with the constraints.
    """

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
    """The columns whose position in the file does not show which stage they belong to."""

    def coefficient(self, row: int, column: int) -> float:
        """Return one matrix entry. This is much faster than SciPy's indexing."""
        start, end = self.matrix.indptr[row : row + 2].tolist()
        at = bisect_left(self.matrix.indices, column, start, end)
        is_stored = at < end and self.matrix.indices[at] == column
        return float(self.matrix.data[at]) if is_stored else 0.0

    def sides(self) -> tuple[Vector, Vector]:
        """Return the right-hand side and the range of every row."""
        no_range = np.where(np.array(self.row_types) == "E", 0.0, np.inf)
        return _filled(self.rhs, np.zeros(no_range.size)), _filled(self.ranges, no_range)

    def arrays(self, rows: Mask, columns: Mask) -> dict[str, Any]:
        """Return these rows and columns as the fields of an LP that is minimized."""
        row_lower, row_upper = row_bounds(np.array(self.row_types), *self.sides())
        cost = self.matrix[[self.objective]].toarray()[0, columns]
        return {
            "cost": (-cost if self.maximize else cost) + 0.0,
            "matrix": self.matrix[rows][:, columns],
            "row_lower": row_lower[rows],
            "row_upper": row_upper[rows],
            "lower": _filled(self.lower, np.zeros(columns.size))[columns],
            "upper": _filled(self.upper, np.full(columns.size, np.inf))[columns],
        }

    def unlimited_rhs(self, row: int) -> float | None:
        """Return the infinite right-hand side that makes an inequality free, or else None."""
        return {"L": math.inf, "G": -math.inf}.get(self.row_types[row])


def sense_advice(maximize: bool) -> str:
    """Return the advice for an unbounded model. MPS files often omit that a model maximizes."""
    read, other = ("max", "min") if maximize else ("min", "max")
    return f"it is {read}imized, so set problem.sense={other} if it should be {other}imized"


def row_bounds(types: NDArray[np.str_], rhs: Matrix, ranges: Matrix) -> tuple[Matrix, Matrix]:
    """Convert right-hand sides and ranges to lower and upper bounds on the rows.

    A range extends an L row downwards, a G row upwards, and an E row in the direction of its sign.
    """
    downwards = (types == "L") | ((types == "E") & (ranges < 0))
    far = np.where(downwards, -np.abs(ranges), np.abs(ranges))
    np.add(far, rhs, out=far, where=np.isfinite(far) & np.isfinite(rhs))
    np.copyto(far, np.where(downwards, -np.inf, np.inf), where=np.isinf(rhs))
    return np.where(downwards, far, rhs), np.where(downwards, rhs, far)


class CoreBuilder:
    """Builds and validates a `Core`. `sense`, if given, overrides the sense in the file."""

    def __init__(self, source: Source, integers: Integers, sense: str | None) -> None:
        self.source = source
        self.integers = integers
        self.sense = sense
        self.core = Core()
        self.sense_line: int | None = None
        self.negative_upper: dict[int, int] = {}
        # Typed arrays take a quarter of the memory of lists.
        self.entry_rows, self.entry_columns, self.entry_lines = array("i"), array("i"), array("i")
        self.entry_values = array("d")

    def state_sense(self, word: str, line: int | None = None) -> None:
        self.core.maximize = word.upper().startswith("MAX")
        self.sense_line = line or self.source.line

    def add_row(self, name: str, row_type: str) -> int:
        if name in self.core.rows.positions:
            self.source.fail(f"the row {quote(name)} is declared twice")
        self.core.row_types.append(row_type)
        return self.core.rows.add(name)

    def add_entry(self, row: int, column: int, value: float) -> None:
        self.entry_rows.append(row)
        self.entry_columns.append(column)
        self.entry_values.append(value)
        self.entry_lines.append(self.source.line)

    def add_entries(self, row: int, values: dict[int, float]) -> None:
        self.entry_rows.extend([row] * len(values))
        self.entry_columns.extend(values)
        self.entry_values.extend(values.values())
        self.entry_lines.extend([self.source.line] * len(values))

    def add_empty_column(self, name: str) -> int:
        """Add a column that is not in the matrix, with a warning because it may be misspelt."""
        self.source.note(
            f"the column {quote(name)} is in no row and has no cost; check its spelling",
            kind="empty column",
        )
        column = self.core.columns.add(name)
        self.core.unplaced.add(column)
        return column

    def in_first_set(self, section: str, name: str) -> bool:
        first = self.core.set_names.setdefault(section, name)
        if name.casefold() == first.casefold():
            return True
        if not (name and first):
            self.source.fail(f"some lines of {section} name their set and some do not")
        self.source.note(f"only the first set of {section}, {quote(first)}, is used")
        return False

    def set_rhs(self, row: int, value: float) -> None:
        if math.isinf(value) and value != self.core.unlimited_rhs(row):
            name = quote(self.core.rows.spelled[row])
            self.source.fail(f"the row {name} cannot have the right-hand side {value}")
        self.core.rhs[row] = value

    def set_bounds(self, column: int, lower: float | None, upper: float | None) -> None:
        core = self.core
        for value, bounds, closed in ((lower, core.lower, 1), (upper, core.upper, -1)):
            if value == closed * math.inf:
                name = quote(core.columns.spelled[column])
                self.source.fail(f"no value of {name} meets the bound {value}")
            if value is not None:
                bounds[column] = value
        if lower is None and upper is not None and upper < 0:
            self.negative_upper[column] = self.source.line

    def make_integer(self, column: int) -> None:
        if self.integers == "refuse":
            self.source.fail(
                f"integer variables are not supported, and "
                f"{quote(self.core.columns.spelled[column])} is one; use problem=smps_dual for "
                "the bound of dual decomposition, or set problem.relax_integers=true to solve "
                "the continuous relaxation"
            )
        if self.integers == "keep":
            self.core.integer.add(column)

    def finish(self) -> Core:
        core, note = self.core, self.source.note
        self._build_matrix()
        for column, line in self.negative_upper.items():
            if column not in core.lower and core.upper[column] < 0:
                core.lower[column] = -math.inf
                note("a negative upper bound with no lower bound makes the lower one -inf", line)
        if self.sense:
            core.maximize = self.sense == "max"
        elif core.maximize:
            note(
                "the model maximizes, so its negative is minimized: in the results, `value` has "
                "the file's sign and `objective` the opposite",
                self.sense_line,
                MAXIMIZES,
            )
        return core

    def _build_matrix(self) -> None:
        core = self.core
        if not self.entry_values:
            self.source.fail("the model has no columns")
        rows, columns = np.array(self.entry_rows), np.array(self.entry_columns)
        shape = len(core.rows), len(core.columns)
        core.matrix = sparse.csr_array((np.array(self.entry_values), (rows, columns)), shape=shape)
        if core.matrix.nnz < rows.size:
            _, firsts = np.unique(np.ravel_multi_index((rows, columns), shape), return_index=True)
            at = int(np.setdiff1d(np.arange(rows.size), firsts)[0])
            column, row = core.columns.spelled[columns[at]], core.rows.spelled[rows[at]]
            cause = f"the column {quote(column)} has two entries in the row {quote(row)}"
            self.source.fail(cause, self.entry_lines[at])
        core.matrix.eliminate_zeros()
        core.matrix.sort_indices()


def _filled(values: dict[int, float], defaults: Vector) -> Vector:
    defaults[list(values)] = list(values.values())
    return defaults
