"""The reference optimal value, from a solve that shares nothing with the methods under test."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from harness.running.endings import ending_of
from harness.running.scoring.scorer import Scorer
from harness.running.threads import limited_threads
from harness.storage.optima import relative_gap
from harness.storage.record import Ending, Evidence, Record
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError
from problems.core.problem import AGREEMENT, Problem, SolvableWhole, is_user_defined
from problems.core.term import SHORT_STEP

# By default the solve may take this multiple of a run's time budget, within these limits.
BUDGETS, LEAST_SECONDS, MOST_SECONDS = 3, 3.0, 3600.0

# The seconds before the first progress message, and the least interval between later ones.
FIRST_SECONDS, LATER_SECONDS = 2.0, 15.0


@dataclass(frozen=True)
class Reference:
    """If there is no value, `message` says why.

    `no_optimum` is "infeasible" or "unbounded" if the problem itself is the cause.
    """

    value: float | None = None
    status: Evidence = "unchecked"
    message: str = ""
    no_optimum: Ending | None = None

    @classmethod
    def without_optimum(cls, error: InfeasibleError | UnboundedError) -> "Reference":
        ending, message = ending_of(error)
        return cls(message=message, no_optimum=ending)

    @classmethod
    def timed_out(cls, seconds: float) -> "Reference":
        return cls(message=f"it took more than {seconds:g} seconds")

    @classmethod
    def at_hand(cls, problem: Problem, wanted: str | float | None) -> "Reference | None":
        """The reference, or None if it needs a solve."""
        if wanted != "auto":
            return cls() if wanted is None or wanted == "skip" else cls(float(wanted), "given")
        optimum = getattr(problem, "optimum", None)
        # A published optimum is preferred to a solve, but a solve to a user's stated optimum.
        if isinstance(problem, SolvableWhole) and (optimum is None or is_user_defined(problem)):
            return None
        return cls() if optimum is None else cls(float(optimum), "known")

    def add_to(self, record: Record) -> None:
        record.reference, record.reference_status = self.value, self.status
        if self.no_optimum:
            record.end(self.no_optimum, self.message)


def default_seconds(budget: float | None) -> float:
    return min(max(BUDGETS * (budget or math.inf), LEAST_SECONDS), MOST_SECONDS)


def solve_reference(problem: Problem, threads: int = 1, seconds: float = math.inf) -> Reference:
    assert isinstance(problem, SolvableWhole)
    try:
        with limited_threads(threads):
            return _checked(problem, problem.solve_whole(threads=threads, seconds=seconds), threads)
    except (InfeasibleError, UnboundedError) as error:
        return Reference.without_optimum(error)
    except TimeoutError:
        return Reference.timed_out(seconds)
    except Exception as error:  # noqa: BLE001 - the runs are still worth having
        return Reference(message=ending_of(error).message)


def _checked(problem: Problem, solution: Any, threads: int) -> Reference:
    """The scorer's F at the point, confirmed if the solver's dual bound agrees with it."""
    if not math.isfinite(solution.value):
        raise NumericalError(f"its value is {solution.value}")
    if getattr(solution, "point", None) is None:
        return Reference(float(solution.value), "best known")
    point = np.array(solution.point, dtype=float)
    with closing(Scorer(problem, threads)) as scorer:
        value = scorer.score(point).objective
        if value == math.inf:
            value = scorer.score(problem.term.prox(point, SHORT_STEP)).objective
    if value == math.inf:
        raise NumericalError("the point that it found is infeasible")
    agrees = abs(relative_gap(getattr(solution, "lower_bound", -math.inf), value)) <= AGREEMENT
    confirmed = agrees and getattr(solution, "confirmed", True)
    return Reference(value, "confirmed" if confirmed else "best known")


class Waiting:
    """Prints the progress of a slow reference solve. `advice` says how to skip the solve."""

    def __init__(self, problem: str, limit: float, advice: str) -> None:
        self._problem, self._limit, self._advice = problem, limit, advice
        self._began, self._due = 0.0, FIRST_SECONDS

    def tick(self) -> None:
        # The solve's time limit leaves out the compiling that comes before the first tick.
        self._began = self._began or time.monotonic()
        if (spent := time.monotonic() - self._began) >= self._due:
            self._due = spent + max(LATER_SECONDS, spent / 4)
            progress = f"{spent:.0f} s of at most {self._limit:g}"
            line = f"solving {self._problem} for its reference: {progress}; {self._advice}"
            tqdm.write(f"bundlebench: {line}", sys.stderr)

    @contextmanager
    def in_background(self) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.25):
                self.tick()

        (thread := threading.Thread(target=watch)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
