"""What a user would do instead: hand the whole problem to a general-purpose solver."""

import math
from dataclasses import dataclass
from typing import cast

from problems.core.problem import SolvableWhole
from problems.core.settings import require_choice
from problems.whole import METHODS
from solvers.interface import Iterate, Steps, Stop, Task


@dataclass(frozen=True)
class Direct:
    """The monolithic solve, which passes the whole problem to a general-purpose solver.

    It claims convergence only if a bound computed from the dual solution confirms the answer.

    method: `simplex` (HiGHS), `ipm` (HiGHS for a linear program, and otherwise Clarabel), `piqp` or
        `auto`. `auto` starts with the solver that is usually fastest, and tries the others if the
        answer is not confirmed.
    """

    method: str = "auto"

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)

    def solve(self, task: Task) -> Steps:
        problem = cast(SolvableWhole, task.declare("whole problem"))
        solution = problem.solve_whole(self.method, task.threads, task.seconds_left)
        # A user's problem may give no more than a point and a value.
        bound = solution.lower_bound if getattr(solution, "proven", False) else -math.inf
        name = getattr(solution, "method", "the problem's own solver")
        yield Iterate(solution.point, bound)
        if getattr(solution, "confirmed", False):
            return Stop(True, f"solved monolithically by {name}")
        return Stop(False, f"no dual bound confirms the point found by {name}")
