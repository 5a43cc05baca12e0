"""Comparing a translated problem with the user's own CVXPY objects.

CVXPY's `value` is the usual witness. It means nothing outside an atom's `domain`, which is itself
wrong for some powers, so CVXPY's solve decides there. Since a solver can be wrong too, a solve
counts against the translation only if a second solver confirms it.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import get_id

from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError
from problems.core.problem import Problem
from problems.core.term import SHORT_STEP
from problems.models.calculus.atoms import dense
from problems.models.checked import SEED, differ, evenly_spaced, values_differ
from problems.models.conic_sum import Differentiated
from problems.models.cvxpy_copies import nodes_of
from problems.models.value_function import OutsideError, ValueFunction

# The `value` or `residual` of these is an inaccurate solve, or differs from what CVXPY solves.
_WITHOUT_VALUE = {
    *("indicator", "PartialProblem", "perspective", "SuppFuncAtom", "quantum_rel_entr"),
    *("ExpCone", "PowCone3D", "PowConeND", "RelEntrConeQuad", "OpRelEntrConeQuad"),
}
# What CVXPY raises if it cannot evaluate, canonicalize or solve a model.
CVXPY_ERRORS = (
    *(cp.SolverError, cp.error.DCPError, cp.error.ParameterError, NotImplementedError),
    *(ValueError, TypeError, AttributeError, LookupError, AssertionError),
)
# The distances of the seeded points from the start, relative to max(1, its size).
_RADII = 3.0, 0.3, 30.0
# A model with more nonzeros gets one seeded point on each side, and is not solved by CVXPY.
_LARGE = 20_000
_MOST_SUBPROBLEMS = 8
# A difference that moving x by this relative distance could explain is not a disagreement.
_NEAR = 1e-5
# A point is clearly on one side of a set's boundary at this relative distance.
_CLEAR = 1e-3


class Original:
    """A user's expression, constraint or subproblem, and what CVXPY says about it."""

    def __init__(self, given: Any, name: str | None = None) -> None:
        # A solved problem holds its solver, which cannot be pickled.
        is_problem = isinstance(given, cp.Problem)
        self.given = cp.Problem(given.objective, given.constraints) if is_problem else given
        self._name, nodes = name, list(nodes_of(self.given))
        self.leaves = [each for each in nodes if isinstance(each, cp.Variable | cp.Parameter)]
        kinds = {type(each).__name__ for each in nodes}
        self.has_value = not is_problem and not kinds & _WITHOUT_VALUE
        # CVXPY rounds some exponents to fractions, and the translation does not.
        self.rounding = 100 * sum(float(getattr(each, "approx_error", 0.0)) for each in nodes)

    def __str__(self) -> str:
        return self._name or f"{self.given!s:.80}"

    def value(self) -> Any:
        """Return the value or a constraint's residuals, or None if they cannot be trusted."""
        if not self.has_value:
            return None
        with suppress(*CVXPY_ERRORS):
            value = dense(getattr(self.given, "residual" if self._is_constraint else "value"))
            if np.isfinite(value).all() and not self.is_outside_domain():
                return np.real(value)
        return None

    def is_outside_domain(self) -> bool:
        return not all(np.max(each.residual) <= 1e-12 for each in self._domain)

    @property
    def _is_constraint(self) -> bool:
        return isinstance(self.given, cp.constraints.constraint.Constraint)

    @cached_property
    def _domain(self) -> list[Any]:
        """The atoms' restrictions. Those of the leaves are checked as constraints."""
        atoms = [each for each in nodes_of(self.given) if isinstance(each, cp.atoms.atom.Atom)]
        return [each for atom in atoms for each in atom._domain()] if self.has_value else []


class CvxpySource:
    """The user's model, whose `leaves` form x. Each summand is paired with its translation.

    `constraints` is None if the user gave h as a term.
    """

    def __init__(
        self,
        leaves: Sequence[Any],
        summands: Sequence[tuple[Any, ValueFunction]],
        constraints: Sequence[Any] | None,
        sign: float,
    ) -> None:
        self._leaves, self._sign, self._has_term = list(leaves), sign, constraints is None
        self._size = sum(ours.part.program.matrix.nnz for _, ours in summands)
        solved = [pair for pair in summands if isinstance(pair[0], cp.Problem)]
        kept = [pair for pair in summands if not isinstance(pair[0], cp.Problem)]
        kept += [solved[index] for index in evenly_spaced(len(solved), _MOST_SUBPROBLEMS)]
        self._is_complete = len(kept) == len(summands)
        self._summands = [(Original(given, ours.name), ours) for given, ours in kept]
        self._constraints = [Original(each) for each in constraints or ()]
        originals = [*(each for each, _ in self._summands), *self._constraints]
        found = [*leaves, *(leaf for each in originals for leaf in each.leaves)]
        limits = [bound for leaf in found for bound in leaf.bounds or ()]
        found += [
            p for each in limits if isinstance(each, cp.Expression) for p in each.parameters()
        ]
        self._all_leaves = list({id(leaf): leaf for leaf in found}.values())
        # The user may change the parameters after the model is loaded.
        self._settings = [
            np.copy(leaf._value) if isinstance(leaf._value, np.ndarray) else leaf._value
            for leaf in self._all_leaves
        ]
        self._can_vary = isinstance(leaves[0], cp.Variable)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep the ids of CVXPY's new variables distinct from those made in another process."""
        vars(self).update(state)
        largest = max(leaf.id for leaf in self._all_leaves)
        while get_id() <= largest:
            pass

    def check_model(self, problem: Problem) -> str | None:
        with self._borrowed():
            for x, is_inside in self._points(problem):
                # Where our own solve fails, there is no value to compare.
                with suppress(BundlebenchError):
                    if (
                        fault := self._inside(problem, x)
                        if is_inside
                        else self._outside(problem, x)
                    ):
                        return fault
        return None

    def check_point(self, problem: Problem, x: Vector, objective: float) -> str | None:
        with self._borrowed():
            if not (fault := self._inside(problem, x, objective)):
                return None
            # On the boundary of a domain, rounding can make either value infinite. A fault of the
            # translation also shows at a point just inside.
            if any(each.value() is None for each, _ in self._summands):
                with suppress(BundlebenchError):
                    beside = x + _NEAR * (problem.start - x)
                    is_close = not differ(_value_of(problem, beside), objective, _CLEAR)
                    if is_close and not self._inside(problem, beside):
                        return None
            return fault

    def _points(self, problem: Problem) -> Iterator[tuple[Vector, bool]]:
        """Yield seeded points, each with whether h is finite there."""
        random, term, pairs = np.random.default_rng(SEED), problem.term, []
        rows = getattr(getattr(term, "polyhedron", term), "rows", None)
        conic = term.written.program.matrix.nnz if hasattr(term, "written") else 0
        size = self._size + conic + getattr(rows, "nnz", 0)
        is_large = size + sum(leaf.size for leaf in self._leaves) > _LARGE
        for radius in _RADII[: 1 if is_large else None]:
            with suppress(BundlebenchError):
                start = problem.start
                far = start + radius * _size(start) * random.normal(size=start.size)
                far = self._with_attributes(far)
                pairs.append((far, np.array(term.prox(far.copy(), 1.0), dtype=float)))
        for far, nearest in pairs:
            centre = np.mean([problem.start, *(each for _, each in pairs)], axis=0)
            yield nearest + _CLEAR * (centre - nearest), True
            if not self._has_term and (distance := np.abs(far - nearest).max()) > 0:
                share = 10 * _CLEAR * _size(nearest) / distance
                if share < 1:
                    yield from ((nearest + share * (far - nearest), False), (far, False))
        # A restriction that the translation adds matters most if it cuts off the solution.
        if pairs and not (is_large or self._has_term) and (best := self._solution()) is not None:
            with suppress(BundlebenchError):
                nearest = term.prox(best, 1.0)
                if np.abs(best - nearest).max() > _CLEAR * _size(best):
                    yield best, False
                else:
                    yield nearest + _CLEAR * (centre - nearest), True

    def _inside(self, problem: Problem, x: Vector, objective: float | None = None) -> str | None:
        """Compare the constraints, the summands and their total at a point where h is finite."""
        if not self._has_term and (fault := self._violated(x)):
            return fault
        values = []
        for original, function in self._summands:
            ours = _summand_at(function, x)
            if (theirs := self._contradiction(original, function, x, ours)) is not None:
                return values_differ(str(original), self._sign * theirs, self._sign * ours)
            values.append(function.weight * ours)
        if not self._is_complete:
            return None
        total = sum(values) + problem.term(x.copy())
        objective = _value_of(problem, x) if objective is None else objective
        # The oracle also answers infinity where f is finite but has no subgradient.
        if objective == math.inf:
            return None
        if not differ(total, objective, 10 * _NEAR, sum(map(abs, values))):
            return None
        # A point that is feasible only within the tolerance is scored by its projection.
        nearest = problem.term.prox(x.copy(), SHORT_STEP)
        there = sum(each.weight * _summand_at(each, nearest) for _, each in self._summands)
        if not differ(there + problem.term(nearest), objective, 10 * _NEAR, sum(map(abs, values))):
            return None
        return values_differ("the objective", self._sign * total, self._sign * objective)

    def _outside(self, problem: Problem, x: Vector) -> str | None:
        """At a point where h is infinite, require that the user's model excludes it too."""
        self._assign(x)
        # A solve decides about small residuals, which an equation always has.
        small = _NEAR * _size(x) if self._can_vary else 0.0
        limits = [each for leaf in self._leaves for each in leaf.domain]
        if self._breaks_attributes(x) or any(np.max(each.residual) > small for each in limits):
            return None
        for original, function in self._summands:
            if isinstance(function, Differentiated) and original.value() is not None:
                ours = _summand_at(function, x)
                if (theirs := self._contradiction(original, function, x, ours)) is not None:
                    return values_differ(str(original), self._sign * theirs, self._sign * ours)
        residuals = [each.value() for each in self._constraints]
        if any(each is not None and each.max() > small for each in residuals):
            return None
        if self._can_vary:
            everything = [*(each for each, _ in self._summands), *self._constraints]
            is_allowed = self._confirms(self._distance(x, everything), lambda d: d < _NEAR / 10)
        else:
            is_allowed = all(each is not None for each in residuals) and self._is_finite(x)
        if not is_allowed or problem.term(x) == 0:
            return None
        self._assign(x)
        suspects = [each for each, _ in self._summands if each.is_outside_domain()]
        names = ", ".join(map(str, (suspects or self._constraints)[:3])) or "the objective"
        return f"the model allows a point that the translation of {names} excludes"

    def _violated(self, x: Vector) -> str | None:
        if leaf := self._breaks_attributes(x):
            return f"the translation allows a point that the attributes of {leaf} exclude"
        self._assign(x)
        for each, residuals in [(each, each.value()) for each in self._constraints]:
            if residuals is None:
                if self._can_vary and self._confirms(
                    self._distance(x, [each]), lambda d, each=each: d > _CLEAR + each.rounding
                ):
                    return f"the translation allows a point that the constraint {each} excludes"
            elif residuals.max() > 1e-9 and self._exceeds_noise(each, x, residuals, 1e-9):
                amount = f"{residuals.max():.3g}"
                return f"the translation allows a point that violates {each} by {amount}"
        return None

    def _contradiction(
        self, original: Original, function: ValueFunction, x: Vector, ours: float
    ) -> float | None:
        """Return CVXPY's value of a summand, in the sign of f, if it differs from ours."""
        self._assign(x)
        if (value := original.value()) is not None:
            theirs = self._sign * float(value.sum())
            floor = 1e-12 if isinstance(function, Differentiated) else 10 * _NEAR
            allowed = floor + (_NEAR + original.rounding) * abs(theirs)
            # A value near overflow may be infinite in either.
            if abs(theirs - ours) <= allowed or min(theirs, ours) > 1e100:
                return None
            return theirs if self._exceeds_noise(original, x, abs(theirs - ours), allowed) else None
        if original.has_value and ours == math.inf:
            with suppress(*CVXPY_ERRORS):
                if not np.isfinite(dense(original.given.value)).all():
                    return None
        if (fixed := self._fixed(original, x)) is None:
            return None
        found: list[float] = []

        def is_wrong(theirs: float) -> bool:
            found.append(theirs)
            return differ(theirs, ours, 10 * _NEAR + original.rounding)

        is_confirmed = self._confirms(fixed, is_wrong) and not differ(found[0], found[1], _CLEAR)
        return found[0] if is_confirmed else None

    def _exceeds_noise(self, original: Original, x: Vector, errors: Any, allowed: float) -> bool:
        """Return whether an error is well above the change in value at points very near x."""
        self._assign(x)
        value, changes = original.value(), []
        for step in np.random.default_rng(SEED).normal(size=(4, x.size)):
            self._assign(self._with_attributes(x + (_NEAR + original.rounding) * _size(x) * step))
            if (beside := original.value()) is not None:
                changes.append(np.abs(beside - value))
        self._assign(x)
        return bool(changes) and bool(np.any(errors > allowed + 2 * np.max(changes, axis=0)))

    def _is_finite(self, x: Vector) -> bool:
        """Return whether all summands are known to be finite at these values of the parameters."""
        for each, _ in self._summands:
            self._assign(x)
            fixed = self._fixed(each, x)
            if each.value() is None and not (fixed and self._confirms(fixed, math.isfinite)):
                return False
        return self._is_complete

    def _fixed(self, original: Original, x: Vector) -> Any:
        """Return a problem whose minimum is the summand at x, or None if x cannot be fixed."""
        given = original.given
        if isinstance(given, cp.Problem):
            return cp.Problem(cp.Minimize(self._sign * given.objective.expr), given.constraints)
        if not self._can_vary:
            return None
        ties = [leaf == value for leaf, value in self._split(x)]
        return cp.Problem(cp.Minimize(self._sign * cp.sum(given)), ties)

    def _distance(self, x: Vector, originals: Sequence[Original]) -> Any:
        """Return a problem whose minimum is the relative distance to where these hold or exist."""
        distance = cp.Variable()
        constraints = [
            self._sign * cp.sum(given) <= cp.Variable()
            if isinstance(given, cp.Expression)
            else given
            for given in (each.given for each in originals)
        ]
        for leaf, value in self._split(x):
            constraints += [side * (leaf - value) <= _size(x) * distance for side in (1, -1)]
        return cp.Problem(cp.Minimize(distance), constraints)

    def _solution(self) -> Vector | None:
        """Return CVXPY's solution of the whole model, if it finds one."""
        if not self._can_vary:
            return None
        f = self._sign * sum(cp.sum(each.given) for each, _ in self._summands)
        whole = cp.Problem(cp.Minimize(f), [each.given for each in self._constraints])
        found = self._solved(whole, "CLARABEL")
        if found is None or found.status != cp.OPTIMAL:
            return None
        values = [found.primal_vars.get(leaf.id) for leaf in self._leaves]
        if any(each is None for each in values):
            return None
        return np.concatenate([dense(each).ravel() for each in values]).astype(float)

    def _confirms(self, problem: Any, claim: Callable[..., bool]) -> bool:
        """Return whether two solvers each find a minimum for which the claim holds."""
        for solver in ("CLARABEL", "SCS"):
            found = self._solved(problem, solver)
            if found is None or found.status not in (cp.OPTIMAL, cp.INFEASIBLE):
                return False
            if not claim(float(found.opt_val) if found.status == cp.OPTIMAL else math.inf):
                return False
        return True

    def _solved(self, problem: Any, solver: str) -> Any:
        """Solve without storing values or duals in the user's objects. None means failure."""
        # A variable's value makes CVXPY's canonicalizer fail on some atoms.
        for leaf in self._all_leaves:
            if isinstance(leaf, cp.Variable):
                leaf._value = None
        options = {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 5000} if solver == "SCS" else {}
        # Clarabel rejects faulty data from CVXPY with a bare Exception.
        with suppress(Exception):
            data, chain, inverse = problem.get_problem_data(
                solver, ignore_dpp=True, solver_opts=options
            )
            return chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
        return None

    def _breaks_attributes(self, x: Vector) -> str | None:
        """Return the name of a leaf whose value lacks its declared sign, symmetry or sparsity."""
        for leaf, value in self._split(x):
            if np.abs(dense(leaf.project(value.copy())) - value).max() > _NEAR * _size(x):
                return str(leaf.name())
        return None

    def _with_attributes(self, x: Vector) -> Vector:
        values = [dense(leaf.project(value.copy())).ravel() for leaf, value in self._split(x)]
        return np.concatenate(values).astype(float)

    def _split(self, x: Vector) -> list[tuple[Any, Any]]:
        parts = np.split(x, np.cumsum([leaf.size for leaf in self._leaves])[:-1])
        return [(leaf, v.reshape(leaf.shape)) for leaf, v in zip(self._leaves, parts, strict=True)]

    def _assign(self, x: Vector) -> None:
        """Set the leaves without CVXPY's validation, which rejects rounding errors."""
        for leaf, value in self._split(x):
            leaf.save_value(value.copy())

    @contextmanager
    def _borrowed(self) -> Iterator[None]:
        """Give the parameters the values that were translated, and then restore all values."""
        before = [leaf._value for leaf in self._all_leaves]
        try:
            for leaf, value in zip(self._all_leaves, self._settings, strict=True):
                leaf._value = value
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                yield
        finally:
            for leaf, value in zip(self._all_leaves, before, strict=True):
                leaf._value = value


def _size(x: Vector) -> float:
    return float(np.abs(x).max(initial=1.0))


def _summand_at(function: ValueFunction, x: Vector) -> float:
    """Return a summand's value without its weight."""
    if isinstance(function, Differentiated):
        return function.tape(x)[0]
    try:
        return function(x)[0] / function.weight
    except OutsideError:
        return math.inf


def _value_of(problem: Any, x: Vector) -> float:
    with closing(problem.oracle()) as oracle:
        return float(oracle(x).value + problem.term(x.copy()))
