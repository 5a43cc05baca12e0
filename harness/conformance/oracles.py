"""The check of a problem's oracle and prox. It returns the faults found."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress

import numpy as np

from harness.plugins.problems import ProblemLike, as_problem
from harness.running.checking.after_run import PROBING_SECONDS
from harness.running.checking.audit import AUDIT_TOLERANCE, AUDIT_WITNESSES, Audit
from harness.running.checking.cuts import CutLog, find_fault
from harness.running.checking.domain import find_domain_fault
from harness.running.endings import ending_of
from harness.running.oracles import ask, close_oracle, is_cut
from harness.running.scoring.scorer import Scorer
from harness.storage.record import OracleUse
from problems.core.arrays import Vector
from problems.core.oracle import Answer, Oracle, ScenarioCuts
from problems.core.problem import HasComponents, Problem

# How far a prox may miss its optimality condition, relative to the sizes in it.
PROX_TOLERANCE = 1e-6


def check_oracle(problem: ProblemLike, *, points: int = 20, seed: int = 0) -> list[str]:
    """Test a problem's oracles and the prox of its simple term h.

    Every cut must lie below f, and every answer must meet its tolerance and its error bound. The
    cuts of the components of f must each be valid, and add up to the cut of f. The tests use random
    points around the start, points along a path of descent, and distant points.

    problem: a built-in problem or your own.
    points: the number of random points.
    seed: the seed of those points.

    Returns a list that describes each fault found. It is empty if all tests pass.
    """
    faults: dict[str, None] = {}
    instance = as_problem(problem)
    try:
        for fault in _faults(instance, points, np.random.default_rng(seed)):
            faults[fault] = None
        if points and not faults:
            faults = dict.fromkeys(_distant_faults(instance, points, np.random.default_rng(seed)))
    except Exception as error:  # noqa: BLE001 - it is one of the faults
        faults[ending_of(error).message] = None
    return list(faults)


def _faults(problem: Problem, points: int, random: np.random.Generator) -> Iterator[str]:
    start, term = problem.start, problem.term
    scale = max(1.0, float(np.abs(start).max()))

    def around(centre: Vector, distance: float) -> Vector:
        return centre + distance * scale * random.standard_normal(start.size)

    with ExitStack() as opened:
        audit = Audit(opened.enter_context(closing(Scorer(problem, independent=True))))
        opened.callback(close_oracle, oracle := problem.oracle())
        parts = None
        if isinstance(problem, HasComponents):
            parts = opened.enter_context(closing(ComponentCheck(problem, problem.component_oracle)))
        first = ask(problem, oracle, start)
        if first.value == math.inf and first.feasibility_cuts is None:
            yield "f is infinite at the start, and gives no feasibility cut"
        answered = not points
        for _ in range(points):
            outside = around(start, 10 ** random.uniform(-2, 0.5))
            x = term.prox(outside, 1e-3)
            yield from _faults_of_prox(problem, outside)
            # A wrong slope shows near x, where curvature cannot hide it.
            near = [term.prox(around(x, distance), 1e-9) for distance in (1e-1, 1e-3)]
            for point in (*near, *(term.prox(2 * x - point, 1e-9) for point in near), x):
                exact = audit.witness(point)
                if parts:
                    parts.witness(point)
            size = max(1.0, abs(exact)) if exact < math.inf else 1.0
            if exact < problem.floor - PROX_TOLERANCE * size:
                yield "f is below the problem's `floor`, or above its `ceiling`"
            targets = exact - size / 10, exact + size / 10, math.inf
            for accuracy in itertools.product(targets, (size / 20, 0.0)):
                answer = ask(problem, oracle, x, *accuracy)
                if is_cut(answer) or answer.feasibility_cuts is not None:
                    answered = True
                    yield from audit.check(x, *accuracy, answer, OracleUse())
                elif answer.value == math.inf > exact:
                    yield "the oracle is infinite where f is finite"
                if parts:
                    yield from parts.faults(x, *accuracy, audit)
        if not answered:
            yield "the oracle gives no finite cut at any point around the start"


def _distant_faults(problem: Problem, points: int, random: np.random.Generator) -> Iterator[str]:
    """Solvers spend most of their calls near a minimizer, which may be far from the start."""
    start, term = problem.start, problem.term
    scale, log = max(1.0, float(np.abs(start).max())), CutLog(start.size)
    with closing(Scorer(problem)) as scorer:

        def visit(x: Vector) -> tuple[float, Vector]:
            # A function need not be defined this far from its start.
            with suppress(Exception):
                log.add(x, answer := scorer.answer(x))
                return answer.value + term(x), np.array(answer.slope)
            return math.inf, np.zeros_like(x)

        for radius in np.geomspace(3, 300, points // 2):
            visit(term.prox(start + radius * scale * random.standard_normal(start.size), 1e-9))
        x, step = start, scale / 10
        value, slope = visit(x)
        for _ in range(3 * points):
            if not 0 < (length := float(np.linalg.norm(slope))) < math.inf:
                break
            trial = term.prox(x - step / length * slope, step / length)
            new_value, new_slope = visit(trial)
            step = min(2 * step, 1e6 * scale) if new_value < value else step / 2
            if new_value < math.inf:
                x, value, slope = trial, new_value, new_slope
        if fault := find_fault(problem, log.cuts(), scorer.answer, x, PROBING_SECONDS):
            yield f"a cut lies above f: {fault.message}"
        elif fault := find_domain_fault(problem, log, scorer.answer, x, PROBING_SECONDS):
            yield fault.message


def _faults_of_prox(problem: Problem, x: Vector) -> Iterator[str]:
    """p = prox(x, t) exactly when (x - p) / t is a subgradient of h at p."""
    term = problem.term
    for step in (0.1, 10.0):
        point = term.prox(x, step)
        if not (value := term(point)) < math.inf:
            yield "the prox leaves the domain of the term"
            return
        slope = (x - point) / step
        for other in (problem.start, term.prox(x, 2 * step), term.prox((x + point) / 2, step / 4)):
            scale = max(1.0, abs(value), float(np.abs(slope) @ (np.abs(other) + np.abs(point))))
            if value + slope @ (other - point) > term(other) + PROX_TOLERANCE * scale:
                yield "the prox does not minimize its subproblem"


class ComponentCheck:
    """Tests a component oracle's cuts against a second oracle's exact values at other points."""

    def __init__(self, problem: Problem, open_oracle: Callable[[], Oracle]) -> None:
        self._problem, self._tested, self._exact = problem, open_oracle(), open_oracle()
        self._witnesses: deque[tuple[Vector, float, Vector]] = deque(maxlen=AUDIT_WITNESSES)

    def witness(self, x: Vector) -> None:
        answer = ask(self._problem, self._exact, x)
        if is_cut(answer) and answer.scenario_cuts is not None:
            self._witnesses.append((x, answer.value, answer.scenario_cuts.values.copy()))

    def faults(self, x: Vector, target: float, tolerance: float, audit: Audit) -> Iterator[str]:
        answer = ask(self._problem, self._tested, x, target, tolerance)
        if not is_cut(answer):
            return
        for breach in audit.check(x, target, tolerance, answer, OracleUse()):
            yield f"in the sum of the components, {breach}"
        if answer.scenario_cuts is None:
            yield "a finite answer of the component oracle has no cuts by component"
        else:
            yield from self._faults_of_parts(x, answer, answer.scenario_cuts)

    def close(self) -> None:
        close_oracle(self._tested)
        close_oracle(self._exact)

    def _faults_of_parts(self, x: Vector, answer: Answer, parts: ScenarioCuts) -> Iterator[str]:
        for point, value, values in self._witnesses:
            if values.shape != parts.values.shape:
                yield "the number of components changes from call to call"
                return
            cuts = parts.values + parts.slopes @ (point - x)
            slack = AUDIT_TOLERANCE * max(1.0, abs(value), np.abs(values).sum(), np.abs(cuts).sum())
            if (above := np.flatnonzero(~(cuts <= values + slack))).size:
                yield f"a cut lies above component {above[0]}"
            # What f has beyond its components is affine, so any answer gives it everywhere.
            rest = answer.value + answer.slope @ (point - x) - cuts.sum()
            if abs(rest - (value - values.sum())) > slack:
                yield "the cuts by component do not add up to the answer's"
