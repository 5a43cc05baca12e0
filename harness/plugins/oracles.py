"""Users' functions and oracles, read as oracles of the function that is minimized."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.plugins.numbers import as_number, as_vector
from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.core.oracle import Answer, ScenarioCuts


@dataclass(frozen=True)
class CustomOracle:
    """`sign` is -1 for a function to maximize, which gets its target in its own sign."""

    function: Callable[..., Any]
    full_work: int
    sign: float
    by_component: bool = False

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        returned = self.function(x.copy(), self.sign * target, tolerance)
        answer = read_answer(returned, x, self.full_work, self.by_component)
        if self.by_component and answer.scenario_cuts is None and math.isfinite(answer.value):
            raise InputError("a component oracle must return a value and a subgradient for each")
        if self.sign > 0:
            return answer
        parts = answer.scenario_cuts
        parts = parts and ScenarioCuts(-parts.values, -parts.slopes)
        return replace(answer, value=-answer.value, slope=-answer.slope, scenario_cuts=parts)

    @property
    def counters(self) -> object:
        return getattr(self.function, "counters", None)

    def close(self) -> None:
        if hasattr(self.function, "close"):
            self.function.close()


def read_answer(
    returned: Any, x: Vector, work: int, by_component: bool = False, name: str = "the function"
) -> Answer:
    """Read (value, subgradient), to which an error bound and the work done may be added."""
    if isinstance(returned, Answer):
        return returned
    if not isinstance(returned, tuple | list) or not 2 <= len(returned) <= 4:
        raise InputError(f"{name} must return (value, subgradient), not {returned!r:.60}")
    padded: list[Any] = [*returned, *(0.0, None)[len(returned) - 2 :]]
    value, slope, error, done = padded
    error, work = float(error), int(work if done is None else done)
    if not (error >= 0 and work >= 0):
        raise InputError(f"{name} returned {error} as its error and {work} as its work")
    parts = None
    if by_component and np.ndim(value) == 1:
        parts = ScenarioCuts(np.array(value, dtype=float), np.array(slope, dtype=float))
        if parts.slopes.shape != (shape := (len(value), x.size)):
            raise InputError(f"the subgradients have shape {parts.slopes.shape}, not {shape}")
        value, slope = parts.values.sum(), parts.slopes.sum(axis=0)
    value = as_number(value, f"the value of {name}, which comes before the subgradient,")
    slope = slope if math.isfinite(value) else np.zeros_like(x)
    slope = as_vector(slope, x.size, f"the subgradient of {name}")
    return Answer(value, slope, error, work, scenario_cuts=parts)
