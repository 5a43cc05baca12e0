"""Looks for a wrong cut of one component of f, which the cut of the sum can hide."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from harness.running.checking.cuts import (
    BACKWARD_ERROR,
    TOLERANCE,
    Cut,
    Fault,
    probes,
    rounding_near,
    sensitivity,
)
from harness.running.oracles import ask, close_oracle, is_cut, spelled
from problems.core.arrays import Vector
from problems.core.oracle import Answer, ScenarioCuts
from problems.core.problem import HasComponents, Problem
from problems.core.term import SHORT_STEP

OLD_POINTS, NEW_POINTS, KEPT_NUMBERS = 16, 32, 20_000_000


class _Sample(NamedTuple):
    point: Vector
    answer: Answer
    parts: ScenarioCuts


@np.errstate(all="ignore")
def find_component_fault(
    problem: Problem, cuts: list[Cut], exact: Callable[[Vector], Answer], seconds: float
) -> Fault | None:
    """Ask a new component oracle for exact answers at some of the run's points, and near them."""
    if not cuts or not isinstance(problem, HasComponents):
        return None
    deadline, oracle = time.monotonic() + seconds, problem.component_oracle(1)

    def sample_at(x: Vector) -> Iterator[_Sample]:
        with suppress(Exception):
            if problem.term(x) == math.inf:
                x = problem.term.prox(x, SHORT_STEP)
            if is_cut(answer := ask(problem, oracle, x)) and (parts := answer.scenario_cuts):
                yield _Sample(x, answer, deepcopy(parts))

    def rounding(sample: _Sample, weights: Vector) -> float:
        def cut_at(x: Vector) -> Iterator[Cut]:
            for _, _, parts in sample_at(x):
                if parts.values.shape == weights.shape:
                    slope = np.asarray(weights @ parts.rows)
                    yield Cut(x, float(weights @ parts.values), slope, 0.0)

        return rounding_near(sample.point, cuts, cut_at, seconds)

    def usual_at(x: Vector) -> Iterator[Cut]:
        with suppress(Exception):
            if is_cut(answer := exact(x)):
                yield Cut(x, answer.value, np.array(answer.slope), answer.error)

    old = (cut.point for cut in cuts[:: -math.ceil(len(cuts) / OLD_POINTS)])
    points = itertools.chain(old, itertools.islice(probes(cuts), NEW_POINTS))
    in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, points)
    samples: list[_Sample] = []
    allowed = 0.0
    try:
        for sample in (each for x in in_time for each in sample_at(x)):
            x, count = sample.point, sample.parts.values.size
            if (apart := max((_apart(sample, each) for each in usual_at(x)), default=0)) > allowed:
                in_sum = rounding(sample, np.ones(count))
                allowed = max(allowed, in_sum, rounding_near(x, cuts, usual_at, seconds))
            if apart > allowed:
                return Fault(f"the components do not add up to f at x = {spelled(x)}", x)
            for cut, seen in (pair for b in samples for pair in ((sample, b), (b, sample))):
                if cut.parts.values.shape != seen.parts.values.shape:
                    return Fault(f"the number of components changes at x = {spelled(x)}", x)
                excess = _excess(cut, seen)
                if excess[index := int(excess.argmax())] > allowed:
                    allowed = max(allowed, rounding(cut, np.eye(1, count, index)[0]))
                if excess[index] > allowed:
                    return _described(cut, seen, index)
            if len(samples) * sample.parts.rows.size < KEPT_NUMBERS:
                samples.append(sample)
    finally:
        close_oracle(oracle)
    return None


def _excess(cut: _Sample, seen: _Sample) -> Vector:
    """How far each component's cut lies above its value, beyond the tolerance."""
    move, rows = seen.point - cut.point, cut.parts.rows
    above = cut.parts.values + rows @ move - seen.parts.values - seen.answer.error
    scale = max(1.0, *(np.abs(each.parts.values).sum() for each in (cut, seen)))
    allowed = TOLERANCE * (scale + abs(rows) @ np.abs(move) + 0.1 * np.abs(move).sum())
    for each in (cut, seen):
        allowed += BACKWARD_ERROR * (abs(each.parts.rows) @ np.maximum(1.0, np.abs(each.point)))
    return np.asarray(np.nan_to_num(above - allowed, nan=0.0, posinf=0.0))


def _apart(sample: _Sample, usual: Cut) -> float:
    """How far the two oracles' values differ, beyond the tolerance."""
    x, answer, parts = sample
    allowed = TOLERANCE * max(1.0, abs(usual.value), np.abs(parts.values).sum())
    allowed += sensitivity(x, usual.slope) + usual.error + answer.error
    return float(abs(usual.value - answer.value) - allowed)


def _described(cut: _Sample, seen: _Sample, index: int) -> Fault:
    promised = cut.parts.values + cut.parts.rows @ (seen.point - cut.point)
    return Fault(
        f"the value and subgradient of component {index} at x = {spelled(cut.point)} give a bound "
        f"at z = {spelled(seen.point)} that its value there breaks by "
        f"{promised[index] - seen.parts.values[index]:.3g}. Either one of these is wrong, or the "
        "component is not convex (or, to be maximized, concave)",
        cut.point,
    )
