"""Checks users' CVXPY objects and writes them out, on copies in which x is a plain vector."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap
from cvxpy.transforms import indicator

from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.core.problem import Problem
from problems.core.term import ExplicitTerm, SimpleTerm
from problems.models.arguments import numbers
from problems.models.conic_sum import ConicSum
from problems.models.derivatives import Differentiated
from problems.models.linear_subproblems import as_two_stage
from problems.models.parts import Part, polyhedron_of
from problems.models.value_function import ValueFunction
from problems.whole.conic import conic_form, term_in_cvxpy

# CVXPY takes milliseconds for each component, in every oracle call.
_MOST_SUMMANDS = 32
_SIGNS = "nonneg", "pos", "nonpos", "neg"


def summands(f: Any) -> list[Any]:
    """A list stays as its owner made it. A sum is taken apart."""
    pieces = list(f) if isinstance(f, list | tuple) else [f]
    for piece in pieces or [f]:
        if not isinstance(piece, cp.Expression) or piece.size != 1:
            raise InputError(f"f must be made of scalar CVXPY expressions, not {piece!r:.80}")
    if isinstance(f, AddExpression):
        count = min(len(f.args), _MOST_SUMMANDS)
        return [AddExpression(f.args[first::count]) for first in range(count)]
    return pieces


def only_variable(items: Sequence[Any]) -> Any:
    found = {v.id: v for item in items if hasattr(item, "variables") for v in item.variables()}
    if len(found) != 1:
        names = ", ".join(variable.name() for variable in found.values()) or "none"
        raise InputError(f"the model must have one variable, and has {names}; slice a longer one")
    return found.popitem()[1]


class Writer:
    def __init__(self, x: Any, sense: str) -> None:
        self._x, self._sense = x, sense
        self._sign = -1.0 if sense == "max" else 1.0
        attributes = {k for k, v in x.attributes.items() if v is not None and v is not False}
        if odd := attributes - {*_SIGNS, "bounds"}:
            raise InputError(f"{x.name()} is {min(odd)}; it may only have a sign or bounds")
        self._domain: list[Any] = []

    def expression(self, given: Any) -> ValueFunction:
        name = f"{given!s:.80}"
        if not isinstance(given, cp.Expression) or given.size != 1:
            raise InputError(f"{name} is no scalar CVXPY expression")
        z, (copy,) = self._copied([given], alone=True)
        copy = self._sign * cp.sum(copy)
        if not copy.is_convex():
            shape = "concave" if self._sign < 0 else "convex"
            raise InputError(f"{name} is not {shape} by the rules of CVXPY")
        self._domain += [each for each in given.domain if self._is_linear(each)]
        return Differentiated(name, _part(z, copy, []), 1.0, copy, z)

    def subproblem(self, name: str, given: Any, weight: float) -> ValueFunction:
        if integers := [v.name() for v in given.variables() if v.integer_idx or v.boolean_idx]:
            raise InputError(f"{name} has the integer variable {integers[0]}, so is not convex")
        originals = [given.objective, *given.constraints]
        z, (objective, *constraints) = copies = self._copied(originals)
        for original, copy in zip(originals, copies[1], strict=True):
            if not copy.is_dcp():
                raise InputError(
                    f"in {name}, {original!s:.80} is not convex in {self._x.name()} and the "
                    "variables together, by the rules of CVXPY"
                )
        return ValueFunction(name, _part(z, self._sign * objective.expr, constraints), weight)

    def problem(
        self,
        components: list[ValueFunction],
        constraints: Sequence[Any],
        term: SimpleTerm | None,
        start: Any,
    ) -> Problem:
        constraints = [*constraints, *self._x.domain]
        if term is None:
            parts = [self._linear(constraints), *(each.part for each in components)]
            simplest = all(isinstance(each, Differentiated) for each in components)
            term = polyhedron_of(parts, simplest)
            components = [each.without_own_rows() for each in components]
        elif constraints:
            raise InputError(f"h is either term, or constraints such as {constraints[0]!s:.80}")
        elif not callable(term) or not hasattr(term, "prox"):
            raise InputError("term must be callable as term(x), and have prox(x, step)")
        if start is None and (two_stage := as_two_stage(components, term, self._sense)):
            return two_stage
        return ConicSum.of(components, term, self._written(term), self._start(start), self._sense)

    def _linear(self, constraints: Sequence[Any]) -> Part:
        for each in constraints:
            if not self._is_linear(each):
                raise InputError(
                    f"the constraint {each!s:.80} is not linear in {self._x.name()} alone; give "
                    "its set as term, or add a penalty to f"
                )
        z, copies = self._copied([*constraints, *self._domain])
        return _part(z, cp.Constant(0.0), copies)

    def _is_linear(self, constraint: Any) -> bool:
        """In x alone, which counts as a constant while it is a parameter."""
        kinds = cp.constraints.Equality, cp.constraints.Inequality, cp.Zero, cp.NonNeg
        if not isinstance(constraint, kinds) or any(
            v is not self._x for v in constraint.variables()
        ):
            return False
        return bool(self._copied([constraint.expr])[1][0].is_affine())

    def _written(self, term: SimpleTerm) -> Part | None:
        if not isinstance(term, ExplicitTerm):
            return None
        z = cp.Variable(self._x.size)
        return _part(z, *term_in_cvxpy(term.formula(z.size), z))

    def _start(self, start: Any) -> Vector | None:
        if start is None:
            return None
        point = numbers("start", start).ravel()
        if point.size != self._x.size:
            raise InputError(f"start must have {self._x.size} entries, not {point.size}")
        return point

    def _copied(self, items: Sequence[Any], alone: bool = False) -> tuple[Any, list[Any]]:
        """Other parameters become constants, so that a later change of them changes nothing."""
        x, z = self._x, cp.Variable(self._x.size)
        shaped = z if x.shape == z.shape else cp.reshape(z, x.shape, order="C")
        # The rules of convexity may need the sign. It is h that enforces it.
        if x.is_nonneg() or x.is_nonpos():
            shaped = nonneg_wrap(shaped) if x.is_nonneg() else nonpos_wrap(shaped)
        replacements = {id(x): shaped}
        for item in items:
            self._refuse_what_a_copy_would_miss(item)
            if alone and (others := [v.name() for v in item.variables() if v is not x]):
                raise InputError(f"{item!s:.80} may depend on {x.name()} alone, not on {others[0]}")
            for parameter in item.parameters():
                if parameter is not x and parameter.value is None:
                    raise InputError(f"the parameter {parameter.name()} has no value")
                if parameter is not x:
                    replacements[id(parameter)] = cp.Constant(parameter.value)
        return z, [item.tree_copy(replacements) for item in items]

    def _refuse_what_a_copy_would_miss(self, item: Any) -> None:
        """In these places x would keep whatever value it has now."""
        name = self._x.name()
        for variable in item.variables():
            bounds = [each for each in variable.bounds or () if isinstance(each, cp.Expression)]
            if any(parameter is self._x for each in bounds for parameter in each.parameters()):
                raise InputError(
                    f"the bounds of {variable.name()} depend on {name}; write them as constraints"
                )
        for parameter in item.parameters():
            if isinstance(parameter, cp.CallbackParam):
                raise InputError(
                    f"{parameter.name()} is a CallbackParam, which could hide a use of {name}; "
                    "write it as an expression"
                )
        if _has_indicator(item):
            raise InputError(f"{item!s:.80} has an indicator; give its constraints as such")


def _has_indicator(item: Any) -> bool:
    return isinstance(item, indicator) or any(map(_has_indicator, item.args))


def _part(z: Any, objective: Any, constraints: list[Any]) -> Part:
    # The empty sum keeps z among the variables where nothing else mentions it.
    whole = cp.Problem(cp.Minimize(objective + np.zeros(z.size) @ z), constraints)
    program, offset, place = conic_form(whole, z)
    entries = program.cost, program.matrix.data, np.minimum(program.row_upper, 0), [offset]
    if not all(np.isfinite(part).all() for part in entries):
        raise InputError("the model's data hold a number that is not finite")
    return Part.of(program, offset, place)
