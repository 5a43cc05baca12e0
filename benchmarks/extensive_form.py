"""The baseline of `decomposition`: one bare call of a solver on the extensive form.

Only that call is on the clock. The LP is built before it, and the answer is checked after it.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from harness.sweeping.child import Channel
from harness.sweeping.isolation import DeadlineError, isolated
from problems.core.problem import Solution
from problems.stochastic.extensive import extensive_form
from problems.stochastic.model import TwoStageModel
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.program import Found, Program, written_units
from problems.whole.search import judged

THREADS = 2


class Timed(NamedTuple):
    """A solve that failed or was cut off has infinite seconds, and no solution."""

    seconds: float = math.inf
    solution: Solution | None = None


def bare_solve(model: TwoStageModel, method: str, gap: float, seconds: float = math.inf) -> Timed:
    """In a process of its own, which is the only way to stop PIQP. Only PIQP heeds `gap`."""
    try:
        return isolated(partial(_job, model, method, gap, seconds))
    except DeadlineError:
        return Timed()


def _job(
    model: TwoStageModel, method: str, gap: float, seconds: float
) -> Callable[[Channel], Timed]:
    def job(channel: Channel) -> Timed:
        program = Program(**vars(extensive_form(model)))
        units = written_units(program)
        # The margin is for the check, and for a coarse deadline.
        channel.allow(1.05 * seconds + 0.1)
        began = time.perf_counter()
        found = Attempt(method, units, gap=gap).run(program, Limits(THREADS, math.inf))
        took = time.perf_counter() - began
        if not isinstance(found, Found):
            return Timed()
        value = model.offset + float(program.cost @ found.point)
        solution = judged(program, found, units, value, model.offset, NAMES[method])
        # A near miss counts, in the baseline's favour. A solver that gave up does not.
        is_near = value - solution.lower_bound <= 100 * gap * max(1.0, abs(value))
        return Timed(took, solution) if is_near else Timed()

    return job
