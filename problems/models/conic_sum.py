"""A problem whose f is a sum of CVXPY expressions and optimal values of conic programs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.errors import InputError, UnsupportedError
from problems.core.fingerprint import far_proxes, fingerprint
from problems.core.oracle import Answer
from problems.core.term import SimpleTerm
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Batch, Cuts, Subproblems
from problems.models.calculus.tape import Tape
from problems.models.checked import Source, Translated
from problems.models.parts import Part, summed
from problems.models.value_function import OutsideError, ValueFunction
from problems.whole.backends import Attempt, Limits
from problems.whole.conic import ConicProblem
from problems.whole.program import Found, Program, fitted_units

# A point on the domain's boundary is moved by this fraction of its distance to an interior point.
_NUDGE = 1e-11


@dataclass(frozen=True, eq=False)
class Differentiated(ValueFunction):
    """A function that is evaluated by its tape, which is much cheaper than a conic solve."""

    tape: Tape = field(kw_only=True)

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        value, slope = self.tape(x)
        if slope is not None:
            return value, slope
        # On the domain's boundary, an atom may have no finite derivative although f has a
        # subgradient.
        if self.inner is not None:
            beside = x + _NUDGE * (self.inner - x)
            near, slope = self.tape(beside)
            if slope is not None:
                rise = float(slope @ (x - beside))
                if abs(rise) <= 1e-8 * max(1.0, abs(near)):
                    return near + rise, slope
        raise OutsideError

    def can_start_at(self, x: Vector) -> bool:
        return self.tape(x)[1] is not None

    def with_inner_point(self, inner: Vector) -> ValueFunction:
        """Fall back on conic solves if the tape has no subgradient even at the interior point."""
        value, slope = self.tape(inner)
        if slope is None and value < math.inf:
            return ValueFunction(self.name, self.part, self.weight, inner)
        return super().with_inner_point(inner)


@dataclass(frozen=True, eq=False)
class ConicSum(ConicProblem, Translated):
    """The sum of `summands` plus `term`. `written_term` is the term's conic form, if it has one."""

    summands: tuple[ValueFunction, ...]
    term: SimpleTerm
    written_term: Part | None
    start: Vector
    sense: str
    variable_names: Sequence[str] | None = field(default=None, repr=False)
    _source: Source | None = field(default=None, compare=False, repr=False)

    family = "custom"
    builtin = True
    user_defined = True

    @classmethod
    def of(
        cls,
        summands: Sequence[ValueFunction],
        term: SimpleTerm,
        written_term: Part | None,
        start: Vector | None,
        sense: str,
    ) -> Self:
        """Build the problem. By default it starts at the prox of 0, or else in the interior."""
        if start is not None and term(start) == math.inf:
            raise InputError("start must lie where h is finite")
        point = term.prox(np.zeros(summands[0].part.size), 1.0) if start is None else start
        problem = cls(tuple(summands), term, written_term, point, sense)
        inner = point
        if not all(each.can_start_at(point) for each in summands):
            inner = problem._inner_point()
        summands = tuple(each.with_inner_point(inner) for each in summands)
        if start is not None and inner is not start:
            _require_usable_start(start, summands)
        return replace(problem, summands=summands, start=inner if start is None else start)

    @property
    def full_work(self) -> int:
        return len(self.summands)

    def oracle(self, threads: int = 1) -> "_Oracle":
        return _Oracle(_Summands(self.summands), threads)

    def component_oracle(self, threads: int = 1) -> "_Oracle":
        return _Oracle(_Summands(self.summands), threads, by_component=True)

    def written_out(self) -> tuple[Program, float, slice]:
        if self.written_term is None:
            raise UnsupportedError("a monolithic solve needs a formula for h, not only its prox")
        whole = summed([*(each.weighted for each in self.summands), self.written_term])
        return whole.program, whole.offset, slice(whole.size)

    def fingerprint(self) -> str:
        term = self.written_term or self._probed_term()
        return fingerprint([each.weighted for each in self.summands], term, self.start)

    def _probed_term(self) -> tuple[object, Matrix]:
        nearby = self.term.prox(self.start + np.sin(np.arange(self.start.size) + 1), 1.0)
        return np.r_[nearby, self.term(nearby)].astype("f4"), far_proxes(self.term, self.start)

    def _inner_point(self) -> Vector:
        """Find an interior point of the domain, by an interior-point solve with zero costs."""
        parts = [*(each.part for each in self.summands), self.written_term]
        program = summed([part for part in parts if part]).program
        program = replace(program, cost=0 * program.cost, hessian=None)
        found = Attempt("clarabel", fitted_units(program)).run(program, Limits(1, math.inf))
        if not isinstance(found, Found):
            raise InputError("no point was found where f and h are finite")
        point = found.point[: self.start.size]
        return point if self.term(point) < math.inf else self.term.prox(point, 1.0)


def _require_usable_start(start: Vector, summands: Sequence[ValueFunction]) -> None:
    """Require that each summand is finite at the start, or gives a feasibility cut there."""
    for each in summands:
        try:
            each(start)
        except OutsideError as outside:
            if outside.cuts is None:
                raise InputError(f"start must lie inside the domain of {each.name}") from None


class _Oracle(SumOracle):
    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        try:
            return super().__call__(x, target, tolerance)
        except OutsideError as outside:
            work = self._parts.count
            return Answer(math.inf, np.zeros(x.size), work=work, feasibility_cuts=outside.cuts)


class _Summands(Subproblems):
    def __init__(self, functions: Sequence[ValueFunction]) -> None:
        self.functions = functions
        self.count, self.linear = len(functions), np.zeros(functions[0].part.size)

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        values, slopes = np.zeros(batch.firsts.size), np.zeros((batch.firsts.size, x.size))
        for block, (first, end) in enumerate(zip(batch.firsts, batch.ends, strict=True)):
            for value, slope in (function(x) for function in self.functions[first:end]):
                values[block] += value
                slopes[block] += slope
        return Cuts(values, slopes)
