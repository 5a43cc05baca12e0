"""The arrays that one thread's simplex works in. They are allocated once, and hold no history."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from problems.core.arrays import Indices, Vector

# Unsigned indices save the test for a negative index at each access.
Places: TypeAlias = NDArray[np.uint32]

MOST_UPDATES = 100
# The flags in `Vertex.moves`: the directions in which a nonbasic variable can leave its value.
RISE, FALL = 1, 2


class Lines(NamedTuple):
    """A sparse matrix by rows or by columns."""

    start: Places
    place: Places
    value: Vector


class Program(NamedTuple):
    """min cost @ v  with  [W -I] v = 0  and  lower <= v <= upper: v is y, and then W y."""

    columns: Lines
    rows: Lines
    cost: Vector
    lower: Vector
    upper: Vector


class Inverse(NamedTuple):
    """The inverse of a basis B, as row operations that make B diagonal, and then `scale`.

    Operation k adds `factor[k]` times row `source[k]` to row `target[k]`. The operations of the
    factorization end at `ends[0]`. Those of update u share their source, and end at `ends[u + 1]`.
    `effort[0]` counts the entries that the factorization changed, which measures its fill-in.
    """

    source: Places
    target: Places
    factor: Vector
    scale: Vector
    ends: Places
    updates: Indices
    effort: Indices


class Vertex(NamedTuple):
    """A basis with its solution. `basic` and `duals` go by row, and the rest by variable."""

    basic: Places
    duals: Vector
    values: Vector
    reduced: Vector
    weights: Vector
    moves: NDArray[np.uint8]


class PivotRow(NamedTuple):
    """A row of the tableau, the variables that might enter, and the dual steps where they would."""

    entries: Vector
    candidates: Places
    ratios: Vector


class Scratch(NamedTuple):
    """Vectors by row, and room for a list of the nonzeros of any vector."""

    merits: Vector
    inverse_row: Vector
    column: Vector
    nonzeros: Places


class Entries(NamedTuple):
    """The part of a basis that needs elimination, linked by row and by column. 0 ends a list."""

    row: Places
    column: Places
    value: Vector
    next_in_row: Places
    next_in_column: Places
    first_in_row: Places
    first_in_column: Places


class Elimination(NamedTuple):
    """The state of a factorization. Its columns are numbered by their place in `variables`."""

    variables: Places
    row_counts: Places
    row_members: Places
    column_counts: Places
    queue: Places
    pivot_rows: Places
    multipliers: Vector


class Substitutes(NamedTuple):
    """The perturbed costs, and the bounds of phase 1."""

    cost: Vector
    lower: Vector
    upper: Vector


class Workspace(NamedTuple):
    inverse: Inverse
    vertex: Vertex
    pivot_row: PivotRow
    scratch: Scratch
    entries: Entries
    elimination: Elimination
    substitutes: Substitutes


def workspace(rows: int, variables: int, nonzeros: int) -> Workspace:
    def places(size: int) -> Places:
        # One to spare: a list that is built without branches is written just past its end.
        return np.zeros(size + 1, dtype=np.uint32)

    zeros = np.zeros
    # A basis that fills in beyond this room is left to HiGHS. Untouched memory costs nothing.
    room = 20 * nonzeros + 1000
    steps = 2 * room
    return Workspace(
        Inverse(
            source=places(steps),
            target=places(steps),
            factor=zeros(steps),
            scale=zeros(rows),
            ends=places(MOST_UPDATES),
            updates=zeros(1, dtype=np.intp),
            effort=zeros(1, dtype=np.intp),
        ),
        Vertex(
            basic=zeros(rows, dtype=np.uint32),
            duals=zeros(rows),
            values=zeros(variables),
            reduced=zeros(variables),
            weights=zeros(variables),
            moves=zeros(variables, dtype=np.uint8),
        ),
        PivotRow(zeros(variables), places(variables), zeros(variables)),
        Scratch(zeros(rows), zeros(rows), zeros(rows), places(variables)),
        Entries(
            row=places(room),
            column=places(room),
            value=zeros(room),
            next_in_row=places(room),
            next_in_column=places(room),
            first_in_row=places(rows),
            first_in_column=places(rows),
        ),
        Elimination(
            variables=places(rows),
            row_counts=places(rows),
            row_members=places(rows),
            column_counts=places(rows),
            queue=places(rows),
            pivot_rows=places(rows),
            multipliers=zeros(rows),
        ),
        Substitutes(zeros(variables), zeros(variables), zeros(variables)),
    )
