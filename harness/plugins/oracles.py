"""Users' functions and oracles, read as oracles of the function that is minimized."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.plugins.numbers import as_number, as_vector
from problems.core.arrays import Indices, Vector
from problems.core.errors import InputError
from problems.core.oracle import Answer, ScenarioCuts
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Batch, Cuts, Subproblems


@dataclass(frozen=True)
class CustomOracle:
    """`sign` is -1 for a function to maximize, which gets its target in its own sign."""

    function: Callable[..., Any]
    full_work: int
    sign: float
    by_component: bool = False

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        returned = self.function(x.copy(), self.sign * target, tolerance)
        answer = _read_answer(returned, x, self.full_work, self.by_component)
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


class Components(Subproblems):
    """`sign` is -1 for functions to maximize. `lipschitz` has a constant for each, or is None."""

    one_by_one = True
    pool_entries = 2**21

    def __init__(
        self,
        functions: Sequence[Callable[..., Any]],
        size: int,
        sign: float,
        lipschitz: Vector | None,
    ) -> None:
        self.count, self.linear = len(functions), np.zeros(size)
        self._functions, self._sign, self._lipschitz = functions, sign, lipschitz

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        size, feasibility_cuts = batch.firsts.size, []
        values, slopes, errors = [0.0] * size, np.zeros((size, x.size)), [0.0] * size
        blocks = zip(batch.firsts.tolist(), batch.ends.tolist(), strict=True)
        # Each thread has its own floating-point settings.
        with np.errstate(all="ignore"):
            for row, (first, end) in enumerate(blocks):
                for index in range(first, end):
                    answer = self._evaluate(index, x, batch.gap / (end - first))
                    values[row] += answer.value
                    slopes[row] += answer.slope
                    errors[row] += answer.error
                    if answer.feasibility_cuts is not None:
                        feasibility_cuts.append(answer.feasibility_cuts)
        slopes *= self._sign
        return Cuts(self._sign * np.array(values), slopes, np.array(errors), (), feasibility_cuts)

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        if self._lipschitz is None:
            return super().ceilings(bounds, sizes, old, new)
        constants = np.add.reduceat(self._lipschitz, np.cumsum(sizes) - sizes)
        return bounds + constants * float(np.linalg.norm(new - old))

    def batch_size(self, blocks: int, threads: int) -> int:
        return max(math.ceil(blocks / 16), min(4, math.ceil(blocks / 4)))

    @cached_property
    def _inexact(self) -> list[bool]:
        return list(map(_needs_tolerance, self._functions))

    def _evaluate(self, index: int, x: Vector, gap: float) -> Answer:
        function = self._functions[index]
        returned = function(x.copy(), tolerance=gap) if self._inexact[index] else function(x.copy())
        return _read_answer(returned, x, 1, name=f"components[{index}]")


class ComponentOracle(SumOracle):
    """A sum that counts work in the user's unit, of which an exact call takes `full_work`."""

    def __init__(self, parts: Components, threads: int, full_work: int, by_component: bool) -> None:
        super().__init__(parts, threads, by_component=by_component)
        self._share = full_work / parts.count

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        answer = super().__call__(x, target, tolerance)
        work = round(answer.work * self._share)
        return answer if work == answer.work else replace(answer, work=work)


def _read_answer(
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


def _needs_tolerance(function: Callable[..., Any]) -> bool:
    """Whether the function has a parameter `tolerance` without a default."""
    code = getattr(function, "__code__", None)
    if code is not None and "tolerance" not in code.co_varnames:
        return False
    try:
        parameter = inspect.signature(function).parameters.get("tolerance")
    except (TypeError, ValueError):
        return False
    return parameter is not None and parameter.default is parameter.empty
