"""A user's `components` as the subproblems of a sum, with its pool of cuts and its threads."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.plugins.oracles import read_answer
from problems.core.arrays import Indices, Vector
from problems.core.oracle import Answer
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Batch, Cuts, Subproblems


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
        size, walls = batch.firsts.size, []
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
                        walls.append(answer.feasibility_cuts)
        slopes *= self._sign
        return Cuts(self._sign * np.array(values), slopes, np.array(errors), walls=walls)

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
        return read_answer(returned, x, 1, name=f"components[{index}]")


class ComponentOracle(SumOracle):
    """It counts work in the user's unit, of which an exact call takes `full_work`."""

    def __init__(self, parts: Components, threads: int, full_work: int, by_component: bool) -> None:
        super().__init__(parts, threads, by_component=by_component)
        self._share = full_work / parts.count

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        answer = super().__call__(x, target, tolerance)
        work = round(answer.work * self._share)
        return answer if work == answer.work else replace(answer, work=work)


def _needs_tolerance(function: Callable[..., Any]) -> bool:
    """A `tolerance` with a default is the function's own business."""
    code = getattr(function, "__code__", None)
    if code is not None and "tolerance" not in code.co_varnames:
        return False
    try:
        parameter = inspect.signature(function).parameters.get("tolerance")
    except (TypeError, ValueError):
        return False
    return parameter is not None and parameter.default is parameter.empty
