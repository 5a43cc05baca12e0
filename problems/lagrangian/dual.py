"""The Lagrangian dual of a model with linking rows, as a problem."""

import math
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, InputError, UnboundedError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.term import ExplicitTerm
from problems.decomposition.columns import generate_columns
from problems.decomposition.mips import Mip
from problems.decomposition.oracle import SumOracle
from problems.lagrangian.blocks import Blocks, reduce_model, slope_range, split
from problems.lagrangian.model import LinkedModel, largest_entries
from problems.numerics import highs
from problems.terms import Box, Polyhedron, Zero
from problems.whole.program import cost_unit, scaled


class Relaxation(NamedTuple):
    """`cost` is that of the model as it is minimized."""

    cost: float
    multipliers: Vector


def solve_relaxation(model: LinkedModel) -> Relaxation:
    """For a model whose blocks are known to be feasible."""
    own, links = model.program.in_units(model.units), model.links
    unit = cost_unit(own.cost)
    lp = highs.linear_program(
        own.cost / unit, own.matrix, own.row_lower, own.row_upper, own.lower, own.upper
    )
    if (outcome := highs.solve(lp)) == "infeasible":
        raise InfeasibleError(no_mix(model))
    if outcome == "unbounded":
        cause = "the model is unbounded, so no multipliers give a finite bound"
        raise UnboundedError(f"{model.source}: {cause}")
    duals = unit * np.array(lp.getSolution().row_dual) / model.units.rows
    multipliers = links.signs * duals[links.rows]
    multipliers = np.where(links.free, multipliers, np.maximum(multipliers, 0.0)) + 0.0
    return Relaxation(model.offset + unit * lp.getObjectiveValue(), multipliers)


def no_mix(model: LinkedModel) -> str:
    cause = "no convex combination of the blocks' solutions satisfies the relaxed rows"
    return f"{model.source}: the model is infeasible: {cause}"


MOST_ENTRIES = 10_000_000
"""Of the model's matrix; and of the distinct blocks times the most multipliers that one touches."""
# The first box of column generation, as a share of the multipliers' likely sizes.
_BOX = 0.1


class LagrangianDual:
    """f(u) = -offset - u @ b - Σ_k min {(c_k - u @ L_k) @ y : y suits block k}, for L y >= b.

    h keeps u to its signs, and to where the columns in no block leave f finite. -f bounds the
    least cost from below, so `sense` is "max". If the model maximizes, f itself bounds its value
    from above, and `sense` is "min". `relaxation_bound` is the LP's, in the model's sign.
    """

    family = "lagrangian"
    builtin = True
    floor = -math.inf

    def __init__(self, model: LinkedModel) -> None:
        self.model, self.sense = model, "min" if model.sense == "max" else "max"
        self._sign = -1.0 if model.sense == "max" else 1.0
        if not model.links.sides.size:
            raise InputError(f"{model.source}: no row with a bound is relaxed, so there is no dual")
        self._require_size(model.program.matrix.nnz, "entries of the matrix")
        reduced = reduce_model(model)
        self.pieces, self._affine = split(model, reduced), (reduced.linear, reduced.constant)
        self.full_work, widest = len(self.pieces), max(p.touched.size for p in self.pieces)
        self._require_size(self.full_work * widest, "entries of the blocks' subgradients")
        for piece in self.pieces:
            Mip(piece.program, piece.integer, piece.name).require_feasible()
        relaxation = solve_relaxation(model)
        self.relaxation_bound = self._sign * relaxation.cost + 0.0
        self.term = self._simplest(reduced.region)
        self._start = relaxation.multipliers
        if self.term.violation(self._start) > 0:
            self._start = self.term.prox(self._start, 1.0)

    @property
    def start(self) -> Vector:
        """The duals of the LP relaxation, where the bound is already as good as that one's."""
        return self._start.copy()

    @property
    def variable_names(self) -> list[str]:
        """Those of the relaxed rows. A ranged row has a multiplier for each side."""
        links, names = self.model.links, self.model.row_names
        sides = np.where(links.signs > 0, " (lower)", " (upper)")
        sides[np.bincount(links.rows)[links.rows] == 1] = ""
        return [f"{names[row]}{side}" for row, side in zip(links.rows, sides, strict=True)]

    def named_point(self, x: Vector) -> dict[str, float]:
        """For each relaxed row, the rate at which the bound rises with its right-hand side."""
        links, names = self.model.links, self.model.row_names
        duals = self._sign * np.bincount(links.rows, links.signs * x) + 0.0
        return {names[row]: float(duals[row]) for row in links.rows}

    def oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Blocks(self.pieces, *self._affine), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Blocks(self.pieces, *self._affine), threads, by_component=True)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"column generation has no method {method}")
        model = self.model
        entries = largest_entries(
            scaled(model.links.matrix, model.links.signs, model.units.columns)
        )
        entries[entries == 0] = 1.0
        costs = np.abs(model.program.cost * model.units.columns)
        typical = np.median(costs[costs > 0]) if costs.any() else 1.0
        return generate_columns(
            Blocks(self.pieces, *self._affine),
            self.term,
            self.start,
            threads=threads,
            seconds=seconds,
            steps=_BOX * np.where(self._start == 0, typical / entries, np.abs(self._start))
            + 0.01 * _BOX * typical / entries,
            sizes=entries,
            unbounded=InfeasibleError(no_mix(model)),
        )

    def fingerprint(self) -> str:
        return fingerprint(self.family, self.model)

    def _simplest(self, region: Polyhedron) -> ExplicitTerm:
        """An unbounded block gives feasibility cuts, which solvers add to a polyhedron."""
        if region.row_lower.size or not all(np.isfinite(slope_range(p)).all() for p in self.pieces):
            return region
        is_bounded = np.isfinite([region.lower, region.upper]).any()
        return Box(region.lower, region.upper) if is_bounded else Zero()

    def _require_size(self, count: int, what: str) -> None:
        if count > MOST_ENTRIES:
            cause = f"{count:,} {what} exceed the limit of {MOST_ENTRIES:,}"
            raise InputError(f"{self.model.source}: {cause}")
