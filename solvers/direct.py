"""What a user would do instead: hand the whole problem to a general-purpose solver."""

from dataclasses import dataclass
from typing import cast

from problems.problem import SolvableWhole
from problems.settings import require_choice
from problems.whole import METHODS
from solvers.interface import Iterate, Steps, Stop, Task


@dataclass(frozen=True)
class Direct:
    """The extensive form on HiGHS for a stochastic LP, and CVXPY for the other families.

    method: `simplex` or `ipm` picks HiGHS's algorithm for an LP; `auto` leaves it to the problem.
    """

    method: str = "auto"

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)

    def solve(self, task: Task) -> Steps:
        problem = cast(SolvableWhole, task.declare("whole problem"))
        solution = problem.solve_whole(self.method, task.threads, task.seconds_left)
        yield Iterate(solution.point)
        return Stop(True, f"solved whole by {solution.method}")
