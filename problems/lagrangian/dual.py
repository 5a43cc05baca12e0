"""The Lagrangian dual of a model with linking rows, as a problem."""

import math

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
from problems.terms import Polyhedron
from problems.terms.polyhedron import simplified
from problems.whole.program import cost_unit, scaled

MOST_ENTRIES = 10_000_000
"""The limit on the matrix's nonzeros, and on the total size of the blocks' subgradients."""
# The size of column generation's first trust region, relative to the multipliers' likely sizes.
_FIRST_BOX_FRACTION = 0.1


class LagrangianDual:
    """f(u) = -offset - u @ b - Σ_k min {(c_k - u @ L_k) @ y : y is feasible for block k}.

    The relaxed rows are L y >= b. h restricts u to the right signs, and to the region where the
    columns in no block leave f finite. -f is a lower bound on the minimum cost, so `sense` is
    "max". If the model maximizes, f is an upper bound on its value, and `sense` is "min".
    `relaxation_bound` is the optimal value of the LP relaxation, in the model's sign.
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
        cost, self._start = _solve_relaxation(model)
        self.relaxation_bound = self._sign * cost + 0.0
        self.term = self._simplest(reduced.region)
        if self.term.violation(self._start) > 0:
            self._start = self.term.prox(self._start, 1.0)

    @property
    def start(self) -> Vector:
        """The duals of the LP relaxation, where the Lagrangian bound is at least the LP bound."""
        return self._start.copy()

    @property
    def variable_names(self) -> list[str]:
        """The names of the relaxed rows. A ranged row has a multiplier for each side."""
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
            steps=_FIRST_BOX_FRACTION
            * np.where(self._start == 0, typical / entries, np.abs(self._start))
            + 0.01 * _FIRST_BOX_FRACTION * typical / entries,
            sizes=entries,
            unbounded=InfeasibleError(_infeasible_links(model)),
        )

    def fingerprint(self) -> str:
        return fingerprint(self.family, self.model)

    def _simplest(self, region: Polyhedron) -> ExplicitTerm:
        """Return h. It stays a polyhedron if an unbounded block may produce feasibility cuts."""
        is_bounded = all(np.isfinite(slope_range(piece)).all() for piece in self.pieces)
        return simplified(region) if is_bounded else region

    def _require_size(self, count: int, what: str) -> None:
        if count > MOST_ENTRIES:
            cause = f"{count:,} {what} exceed the limit of {MOST_ENTRIES:,}"
            raise InputError(f"{self.model.source}: {cause}")


def _solve_relaxation(model: LinkedModel) -> tuple[float, Vector]:
    """Return the LP relaxation's minimum and multipliers. The blocks must be feasible."""
    own, links = model.program.in_units(model.units), model.links
    unit = cost_unit(own.cost)
    lp = highs.linear_program(own.cost / unit, own.matrix, *own.bounds)
    if (outcome := highs.solve(lp)) == "infeasible":
        raise InfeasibleError(_infeasible_links(model))
    if outcome == "unbounded":
        cause = "the model is unbounded, so no multipliers give a finite bound"
        raise UnboundedError(f"{model.source}: {cause}")
    duals = unit * np.array(lp.getSolution().row_dual) / model.units.rows
    multipliers = links.signs * duals[links.rows]
    multipliers = np.where(links.free, multipliers, np.maximum(multipliers, 0.0)) + 0.0
    return model.offset + unit * lp.getObjectiveValue(), multipliers


def _infeasible_links(model: LinkedModel) -> str:
    cause = "no convex combination of the blocks' solutions satisfies the relaxed rows"
    return f"{model.source}: the model is infeasible: {cause}"
