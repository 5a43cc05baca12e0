"""Checking users' CVXPY models, and converting them to conic programs, tapes and a term h."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.constraints.constraint import Constraint
from scipy import sparse

from problems.core.errors import InputError
from problems.core.problem import Problem
from problems.core.term import ExplicitTerm, SimpleTerm
from problems.models.arguments import as_input_error
from problems.models.calculus.recording import quietly, recorded
from problems.models.checked import TranslatedTwoStage, verified
from problems.models.conic_sum import ConicSum, Differentiated
from problems.models.cvxpy_check import CVXPY_ERRORS, CvxpySource
from problems.models.cvxpy_copies import Copier, Unknowns, leaves_of
from problems.models.parts import Part, polyhedron_of, summed
from problems.models.scenarios import intersection, split_into_stages
from problems.models.sets import recognition
from problems.models.sets.convex_set import ConvexSet
from problems.models.value_function import ValueFunction
from problems.stochastic.model import Stage
from problems.terms import Ball, Zero
from problems.terms.polyhedron import simplified
from problems.whole.conic import conic_form, term_in_cvxpy
from problems.whole.program import Cone, Program

# A sum is split into at most this many components, since each adds overhead to an oracle call.
_MOST_SUMMANDS = 32


def summands(f: Any) -> list[Any]:
    """Return the components of f: the items of a list, or groups of the terms of a sum."""
    pieces = list(f) if isinstance(f, list | tuple) else [f]
    for piece in pieces or [f]:
        if not isinstance(piece, cp.Expression) or piece.size != 1:
            raise InputError(f"f must be made of scalar CVXPY expressions, not {piece!r:.80}")
    if isinstance(f, AddExpression):
        count = min(len(f.args), _MOST_SUMMANDS)
        return [AddExpression(f.args[first::count]) for first in range(count)]
    return pieces


class Writer:
    """Converts the parts of one model, whose unknowns are `leaves`, and builds its problem."""

    def __init__(self, leaves: Sequence[Any], sense: str) -> None:
        self._unknowns, self._sense = Unknowns(leaves), sense
        self._copy, self._x = Copier(self._unknowns), self._unknowns.x
        self._sign = -1.0 if sense == "max" else 1.0
        self._domain: list[Any] = []
        self._indicated: list[Any] = []

    def expression(self, given: Any) -> ValueFunction:
        name = f"{given!s:.80}"
        if not isinstance(given, cp.Expression) or given.size != 1 or given.is_complex():
            raise InputError(f"{name} is not a real scalar CVXPY expression")
        copy = self._sign * cp.sum(self._in_x_alone(given))
        if not copy.is_convex():
            shape = "concave" if self._sign < 0 else "convex"
            raise InputError(f"{name} is not {shape} by the rules of CVXPY")
        domain = [self._as_rows(each) for each in recognition.domain_of(copy) if each.variables()]
        self._domain += [each for each in domain if each is not None]
        conditions = self._conditions(given)
        self._indicated += [each for each in conditions if not self._has_others(each)]
        inner = [each for each in conditions if self._has_others(each)]
        with _refusals(name):
            part, tape = self._part(copy, inner), None if inner else recorded(copy, self._x)
        if tape is None:
            return ValueFunction(name, part, 1.0)
        return Differentiated(name, part, 1.0, tape=tape)

    def subproblem(self, name: str, given: Any, weight: float) -> ValueFunction:
        originals = [given.objective.expr, *given.constraints]
        try:
            objective, *constraints = map(self._copy, originals)
            conditions = self._conditions(*originals)
        except InputError as error:
            raise InputError(f"in {name}, {error}") from None
        objective = self._sign * objective
        convex = [objective.is_convex(), *(each.is_dcp() for each in constraints)]
        if not all(convex):
            culprit = [given.objective, *given.constraints][convex.index(False)]
            raise InputError(
                f"in {name}, {culprit!s:.80} is not convex in {self._unknowns.name} and the "
                "variables together, by the rules of CVXPY"
            )
        with _refusals(name):
            return ValueFunction(name, self._part(objective, constraints + conditions), weight)

    def problem(
        self,
        originals: Sequence[Any],
        components: list[ValueFunction],
        constraints: Sequence[Any],
        term: SimpleTerm | None,
        start: Any,
    ) -> Problem:
        """Build the problem from the translations of these originals, and check it against them."""
        unknowns, has_term = self._unknowns, term is not None
        constraints = [*constraints, *(each for leaf in unknowns.leaves for each in leaf.domain)]
        if term is None:
            with _refusals("the constraints"):
                term = self._indicator(constraints, components)
            components = [each.without_own_rows() for each in components]
        elif (constraints := constraints + self._indicated) or unknowns.structure():
            example = f"{constraints[0]!s:.80}" if constraints else f"the form of {unknowns.name}"
            raise InputError(f"h is either term, or constraints such as {example}")
        elif not callable(term) or not hasattr(term, "prox"):
            raise InputError("term must be callable as term(x), and have prox(x, step)")
        problem: TranslatedTwoStage | ConicSum | None
        if start is not None or not (problem := _as_two_stage(components, term, self._sense)):
            point = None if start is None else unknowns.point(start)
            problem = ConicSum.of(components, term, self._written(term), point, self._sense)
            components = list(problem.summands)
        pairs = list(zip(originals, components, strict=True))
        source = CvxpySource(unknowns.leaves, pairs, None if has_term else constraints, self._sign)
        return verified(replace(problem, variable_names=unknowns.entry_names, _source=source))

    def _indicator(self, constraints: Sequence[Any], components: list[ValueFunction]) -> SimpleTerm:
        """Return the indicator of the constraints and of the components' linear rows in x alone."""
        copies = [each for given in constraints for each in self._constraint(given)]
        copies += [each for copy in self._indicated for each in recognition.unfolded(copy)]
        forms = [self._as_rows(each) for each in copies]
        linear = [form for form in forms if form is not None]
        curved = [each for each, form in zip(copies, forms, strict=True) if form is None]
        rows = self._part(cp.Constant(0.0), [*linear, *self._unknowns.structure(), *self._domain])
        polyhedron = polyhedron_of([rows, *(each.part for each in components)])
        # Conic solves may give feasibility cuts, which solvers can add only to a polyhedron.
        simplest = all(isinstance(each, Differentiated) for each in components)
        if not curved:
            return simplified(polyhedron) if simplest else polyhedron
        is_alone = len(curved) == 1 and isinstance(simplified(polyhedron), Zero)
        if is_alone and (radius := recognition.radius_of(curved[0], self._x)):
            return Ball(radius)
        written = summed([self._formula(polyhedron), self._part(cp.Constant(0.0), curved)])
        blocks = recognition.semidefinite_blocks(curved, self._x, self._unknowns.symmetric_places)
        return ConvexSet(written, polyhedron, recognition.excess_of(curved, self._x), tuple(blocks))

    def _constraint(self, given: Any) -> list[Any]:
        if not isinstance(given, Constraint):
            raise InputError(f"{given!r:.80} is not a CVXPY constraint")
        if not (copy := self._in_x_alone(given)).is_dcp():
            raise InputError(f"the constraint {given!s:.80} is not convex by the rules of CVXPY")
        return [*recognition.unfolded(copy), *self._conditions(given)]

    def _conditions(self, *originals: Any) -> list[Any]:
        conditions = self._copy.conditions(*originals)
        if not all(each.is_dcp() for each in conditions):
            raise InputError(
                "a constraint within an indicator or partial_optimize is not convex by the rules "
                "of CVXPY"
            )
        return conditions

    def _has_others(self, copy: Any) -> bool:
        return any(each is not self._x for each in copy.variables())

    def _as_rows(self, copy: Any) -> Any:
        return None if self._has_others(copy) else recognition.as_rows(copy)

    def _in_x_alone(self, given: Any) -> Any:
        copy = self._copy(given)
        for leaf in leaves_of(given):
            if isinstance(leaf, cp.Variable) and id(leaf) not in self._unknowns.stand_ins:
                raise InputError(
                    f"{given!s:.80} may depend on {self._unknowns.name} alone, not on {leaf.name()}"
                )
        return copy

    def _written(self, term: SimpleTerm) -> Part | None:
        if isinstance(term, ConvexSet):
            return term.written
        return self._formula(term) if isinstance(term, ExplicitTerm) else None

    def _formula(self, term: ExplicitTerm) -> Part:
        return self._part(*term_in_cvxpy(term.formula(self._x.size), self._x))

    def _part(self, objective: Any, constraints: list[Any]) -> Part:
        # The zero term keeps x among the variables even if nothing else uses it.
        whole = cp.Problem(cp.Minimize(objective + np.zeros(self._x.size) @ self._x), constraints)
        with quietly():
            program, offset, place = conic_form(whole, self._x)
        entries = program.cost, program.matrix.data, np.minimum(program.row_upper, 0), [offset]
        if not all(np.isfinite(part).all() for part in entries):
            raise InputError("the model's data hold a number that is not finite")
        return Part.of(_with_small_power_cones(program), offset, place)


def _refusals(name: str) -> AbstractContextManager[None]:
    return as_input_error(lambda: f"CVXPY cannot write {name} as a conic program", *CVXPY_ERRORS)


def _as_two_stage(
    summands: Sequence[ValueFunction], term: SimpleTerm, sense: str
) -> TranslatedTwoStage | None:
    """Return the model as a two-stage LP, or None if it is not one.

    It is one if h is the indicator of a polyhedron, the subproblems are LPs of one shape, and the
    rest of f is affine.
    """
    size = summands[0].part.size
    scenarios = [each for each in summands if each.part.program.cost.size > size]
    affine = [each.weighted.program for each in summands if each not in scenarios]
    if (
        not isinstance(term, ExplicitTerm)
        or any(type(each) is not ValueFunction for each in scenarios)
        or not all(each.part.program.is_linear for each in summands)
        or len({each.part.program.matrix.shape for each in scenarios}) != 1
        or any(program.row_lower.size for program in affine)
    ):
        return None
    h = term.formula(size)
    if (h.l1, h.l2, h.radius) != (0, 0, math.inf):
        return None
    weights = np.array([each.weight for each in scenarios])
    total = float(weights.sum())
    stages = [replace(stage := each.part.stage(), cost=total * stage.cost) for each in scenarios]
    offset = sum(each.weighted.offset for each in summands)
    model = split_into_stages(stages, size, weights / total, offset)
    cost = model.first.cost + sum(program.cost for program in affine)
    of_term = Stage(cost, h.rows, h.row_lower, h.row_upper, h.lower, h.upper)
    return TranslatedTwoStage(replace(model, first=intersection([of_term, model.first])), sense)


def _with_small_power_cones(program: Program) -> Program:
    """Replace each generalized power cone by three-dimensional ones.

    Π uᵢ^αᵢ >= |z| becomes a chain of cones (uᵢ, tᵢ, tᵢ₋₁), with t₀ = z and new columns t.
    """
    if all(name != "GenPowerConeT" for name, _ in program.cones):
        return program
    height, first, added = program.row_upper.size, program.linear_rows, 0
    rows = list(range(first))
    cones: list[tuple[Cone, int]] = []
    for cone, size in zip(program.cones, program.cone_sizes, strict=True):
        if cone[0] == "GenPowerConeT":
            powers, count = np.array(cone[1][0]), size - 2
            links = [first + size - 1, *range(height + added, height + added + count - 1)]
            links.append(first + count)
            for i in range(count):
                rows += [first + i, links[i + 1], links[i]]
                cones.append((("PowerConeT", (float(powers[i] / powers[i:].sum()),)), 3))
            added += count - 1
        else:
            rows += range(first, first + size)
            cones.append((cone, size))
        first += size
    matrix = sparse.block_diag([program.matrix, -sparse.eye_array(added)])
    free, hessian = np.full(added, np.inf), program.hessian
    if hessian is not None:
        hessian = sparse.csr_array(sparse.block_diag([hessian, sparse.csr_array((added, added))]))
    return replace(
        program,
        cost=np.r_[program.cost, np.zeros(added)],
        matrix=sparse.csr_array(matrix)[rows],
        row_lower=np.r_[program.row_lower, -free][rows],
        row_upper=np.r_[program.row_upper, np.zeros(added)][rows],
        lower=np.r_[program.lower, -free],
        upper=np.r_[program.upper, free],
        hessian=hessian,
        cones=tuple(cone for cone, _ in cones),
        cone_sizes=tuple(size for _, size in cones),
    )
