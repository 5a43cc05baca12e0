"""A task as a method sees it in other units: x = units z."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer, Halfspaces, ScenarioCuts
from problems.core.term import SimpleTerm
from solvers.common.domain import Past
from solvers.interface import Task
from solvers.metric.units import Steepness

# As many as a default bundle holds.
_REMEMBERED = 200
# Of the slopes of cuts by component.
_REMEMBERED_ENTRIES = 2**19


class WatchedTask:
    """The task in its own units. It notes what the oracle says, for the runs that may follow."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.start, self.term = task.start, task.term
        self.steepness = Steepness(self.term, self.start.size)
        self.answers: deque[tuple[Vector, Answer]] = deque(maxlen=_REMEMBERED)
        self.calls, self.had_setback = 0, False
        self.first_value = self._least_value = math.inf

    def __getattr__(self, name: str) -> Any:
        return getattr(self._task, name)

    def count(self, event: str, times: int = 1) -> None:
        """Every iteration calls it, and `__getattr__` is slow."""
        self._task.count(event, times)

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        answer = self._task.oracle(x, target, progress)
        self.calls += 1
        # Outside the domain of h, where ADMM asks, slopes may be those of a model's penalties.
        if (value := answer.value + self.term(x)) < math.inf:
            self.first_value = value if self.first_value == math.inf else self.first_value
            self.had_setback |= value >= self._least_value
            self._least_value = min(self._least_value, value)
            # Far above the start, slopes say more about the overshoot than about the units.
            if value - self.first_value <= self.first_value - self._least_value:
                self.steepness.add(answer.slope)
        self.answers.append((x.copy(), answer))
        parts = answer.scenario_cuts
        if parts is not None and len(self.answers) * parts.rows.size > _REMEMBERED_ENTRIES:
            self.answers.popleft()
        return answer


class RescaledTask:
    """It starts at x, and its `past` spares the method from asking again what is known."""

    def __init__(self, watched: WatchedTask, units: Vector, term: SimpleTerm, x: Vector) -> None:
        self._watched, self.units = watched, units
        self.start, self.term = x / units, term
        answers = [(point / units, self._rescaled(answer)) for point, answer in watched.answers]
        first_value = watched.first_value if watched.first_value < math.inf else -math.inf
        self.past = Past(watched.start / units, first_value, answers)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._watched, name)

    def oracle(self, z: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        return self._rescaled(self._watched.oracle(self.units * z, target, progress))

    def _rescaled(self, answer: Answer) -> Answer:
        walls, parts = answer.feasibility_cuts, answer.scenario_cuts
        if walls is not None:
            lengths = np.linalg.norm(normals := walls.normals * self.units, axis=1)
            walls = Halfspaces(normals / lengths[:, None], walls.offsets / lengths)
        if parts is not None:
            parts = ScenarioCuts.of(parts.values, parts.rows * self.units)
        slope = answer.slope * self.units
        return replace(answer, slope=slope, feasibility_cuts=walls, scenario_cuts=parts)
