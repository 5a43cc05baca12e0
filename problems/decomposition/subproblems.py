"""The interface through which a family supplies f(x) = constant + <linear, x> + Σ f_i(x)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import Halfspaces


class Batch(NamedTuple):
    """Blocks of subproblems first <= i < end. An exact solver needs only these two fields.

    gap: the error that each block may leave.
    enough: for each block, a value above which it may stop with any error.
    starts: for each block, the solution behind its best known cut, or None.
    """

    firsts: Indices
    ends: Indices
    gap: float
    enough: Vector
    starts: Sequence[Vector | None]

    def split(self, count: int) -> list["Batch"]:
        """`count` consecutive shares of nearly equal size."""
        size = self.firsts.size
        return [
            Batch(self.firsts[own], self.ends[own], self.gap, self.enough[own], self.starts[own])
            for own in (slice(n * size // count, (n + 1) * size // count) for n in range(count))
        ]


class Cuts(NamedTuple):
    """For each block of a batch, a cut of the sum of its f_i, and a proven bound on its error.

    The `solutions` are the `starts` of later batches. Where a value is infinite, the
    `feasibility_cuts` may separate the point from the domain.
    """

    values: Vector
    slopes: Matrix
    errors: Vector | None = None
    solutions: Sequence[Vector | None] = ()
    feasibility_cuts: Sequence[Halfspaces] = ()

    @classmethod
    def joined(cls, shares: Sequence["Cuts"]) -> "Cuts":
        errors = [cuts.errors for cuts in shares if cuts.errors is not None]
        return cls(
            np.concatenate([cuts.values for cuts in shares]),
            np.concatenate([cuts.slopes for cuts in shares]),
            np.concatenate(errors) if errors else None,
            [solution for cuts in shares for solution in cuts.solutions],
            [cut for cuts in shares for cut in cuts.feasibility_cuts],
        )


class Subproblems(ABC):
    """A subclass sets `count` and `linear`, and defines `solve`. All else is optional.

    support: row i lists the entries of x that f_i depends on, and its slopes have only those. A
        short row is filled up with any index, at which the slope is 0. It needs `one_by_one`.
    slope_range: bounds on all slopes of each f_i. They prove that an f_i has risen
        little since it was solved. It needs `one_by_one`.
    slope_tolerance: an entry of f's slope that is smaller than this counts as zero. In a Lagrangian
        dual, that entry is the residual of a relaxed row, and this is the row's tolerance.
    floors: a lower bound on each f_i, such as 0 if doing nothing is feasible and free.
    one_by_one: a subproblem is expensive. It is a block of its own as far as memory allows, goes
        to any free thread, and is told what is `enough`.
    pool_depth, pool_entries: the most cuts that are kept of a block, and their entries in all.
    deadline: a time of `time.monotonic` after which a long `solve` may raise TimeoutError.
    """

    count: int
    linear: Vector
    constant = 0.0
    support: Indices | None = None
    slope_range: tuple[Matrix, Matrix] | None = None
    slope_tolerance: Vector | float = 0.0
    floors: Vector | None = None
    one_by_one = False
    pool_depth, pool_entries = 16, 2**19
    deadline = math.inf

    @abstractmethod
    def solve(self, x: Vector, batch: Batch) -> Cuts:
        """The cuts of these blocks at x. Several threads call this at once, for other blocks."""

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """Upper bounds at `new` of blocks with these sizes, from their upper bounds at `old`."""
        return np.full(bounds.size, np.inf)

    def batch_size(self, blocks: int, threads: int) -> int:
        """How many blocks are solved between two comparisons with the target."""
        return math.ceil(blocks / 8)

    def growth(self, direction: Vector) -> float:
        """An upper bound of f(t direction) / t for large t."""
        return math.inf

    def local(self, x: Vector) -> Matrix:
        """The entries of x that go with the slopes: a row for each subproblem, or one for all."""
        return x[None] if self.support is None else x[self.support]
