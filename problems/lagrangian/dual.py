"""The Lagrangian dual of a model with linking rows, as a problem."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, InputError, UnboundedError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.term import FEASIBILITY_TOLERANCE, ExplicitTerm
from problems.decomposition.columns import generate_columns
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
        model, relaxation = _consistent(model)
        self._reduced = reduced = reduce_model(model)
        self.pieces = split(model, reduced)
        self.full_work, widest = len(self.pieces), max(p.touched.size for p in self.pieces)
        self._require_size(self.full_work * widest, "entries of the blocks' subgradients")
        for piece in self.pieces:
            piece.mip().require_feasible()
        cost, self._start = relaxation.bound_and_multipliers()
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
        return SumOracle(Blocks(self.pieces, self._reduced), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Blocks(self.pieces, self._reduced), threads, by_component=True)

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
            Blocks(self.pieces, self._reduced),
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
        """Return h. If an unbounded block can make f infinite, the dual counts as constrained."""
        is_bounded = all(np.isfinite(slope_range(piece)).all() for piece in self.pieces)
        return simplified(region) if is_bounded else region

    def _require_size(self, count: int, what: str) -> None:
        if count > MOST_ENTRIES:
            cause = f"{count:,} {what} exceed the limit of {MOST_ENTRIES:,}"
            raise InputError(f"{self.model.source}: {cause}")


class _Relaxation:
    """The solved LP relaxation. It `is_met` if its solution violates nothing beyond rounding."""

    def __init__(self, model: LinkedModel) -> None:
        own = model.program.in_units(model.units)
        self._model, self._unit = model, cost_unit(own.cost)
        self._lp = highs.linear_program(own.cost / self._unit, own.matrix, *own.bounds)
        self._outcome = highs.solve(self._lp)
        self.is_met = self._outcome == "unbounded" or (
            self._outcome == "optimal" and self._lp.getInfo().max_primal_infeasibility < 1e-11
        )

    def bound_and_multipliers(self) -> tuple[float, Vector]:
        """Return the minimum and the multipliers of the relaxed rows, given feasible blocks."""
        model, links = self._model, self._model.links
        if self._outcome == "infeasible":
            raise InfeasibleError(_infeasible_links(model))
        if self._outcome == "unbounded":
            cause = "the model is unbounded, so no multipliers give a finite bound"
            raise UnboundedError(f"{model.source}: {cause}")
        duals = self._unit * np.array(self._lp.getSolution().row_dual) / model.units.rows
        multipliers = links.signs * duals[links.rows]
        multipliers = np.where(links.free, multipliers, np.maximum(multipliers, 0.0)) + 0.0
        return model.offset + self._unit * self._lp.getObjectiveValue(), multipliers


def _consistent(model: LinkedModel) -> tuple[LinkedModel, _Relaxation]:
    """Return the model and its relaxation, with the sides moved that only rounded data rule out.

    If the rows can be met within the feasibility tolerance but not exactly, the dual is unbounded.
    So the sides move to the point that violates them least.
    """
    if (relaxation := _Relaxation(model)).is_met or (y := _least_violating(model)) is None:
        return model, relaxation
    whole = model.program
    values = np.asarray(whole.matrix @ y)
    moves = values - np.clip(values, whole.row_lower, whole.row_upper)
    if (np.abs(moves) > FEASIBILITY_TOLERANCE * model.row_sizes(y)).any():
        return model, relaxation
    moved = replace(whole, row_lower=whole.row_lower + moves, row_upper=whole.row_upper + moves)
    return (model := replace(model, program=moved)), _Relaxation(model)


def _least_violating(model: LinkedModel) -> Vector | None:
    """Return the point within the bounds that has the least sum of relative violations of rows."""
    own = model.program.in_units(model.units)
    height, width = own.matrix.shape
    sides = np.abs([own.row_lower, own.row_upper]).min(axis=0)
    weights = 1 / np.clip(sides, 1.0, 1e6)
    slacks = sparse.eye_array(height)
    lp = highs.linear_program(
        np.concatenate([np.zeros(width), weights, weights]),
        sparse.csr_array(sparse.hstack([own.matrix, slacks, -slacks])),
        own.row_lower,
        own.row_upper,
        np.append(own.lower, np.zeros(2 * height)),
        np.append(own.upper, np.full(2 * height, np.inf)),
        primal_feasibility_tolerance=1e-10,
    )
    if highs.run(lp) != "optimal":
        return None
    point: Vector = np.clip(lp.getSolution().col_value[:width], own.lower, own.upper)
    return point * model.units.columns


def _infeasible_links(model: LinkedModel) -> str:
    cause = "no convex combination of the blocks' solutions satisfies the relaxed rows"
    return f"{model.source}: the model is infeasible: {cause}"
