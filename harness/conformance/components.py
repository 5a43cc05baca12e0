"""The check of cuts by component."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from harness.running.oracles import ask, close_oracle, is_cut
from harness.running.scoring import AUDIT_TOLERANCE, AUDIT_WITNESSES, Audit
from harness.storage.record import OracleUse
from problems.core.arrays import Vector
from problems.core.oracle import Answer, Oracle, ScenarioCuts
from problems.core.problem import Problem


class ComponentCheck:
    """Holds one component oracle to the exact values that a second one gives at other points."""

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
