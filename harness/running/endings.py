"""The exceptions that end a run, and the ending and message that each puts in the record."""

import math
import traceback
from typing import NamedTuple

from harness.running.budget import Budget
from harness.storage.record import Ending, Record
from problems.core.errors import BundlebenchError, InfeasibleError, UnboundedError, UnsupportedError
from solvers.interface import HungError

NO_ORACLE = "the solver never calls the oracle, so only the exact policy applies"


class Ended(NamedTuple):
    ending: Ending
    message: str


class RunOver(BaseException):
    """Ends a run from inside the task. A solver's `except Exception` does not catch it."""


class OutOfCalls(RunOver):
    pass


class OutOfTime(RunOver):
    pass


class GapReached(RunOver):
    pass


class NoOracleError(UnsupportedError):
    """The only reason for `unsupported` that may be found after the run has started."""

    def __init__(self) -> None:
        super().__init__(NO_ORACLE)


def ending_of_run(error: BaseException, record: Record) -> Ended:
    """Like `ending_of`, but in view of the run's budget and of what it has done so far."""
    budget = Budget(**record.config["budget"])
    if isinstance(error, OutOfCalls):
        return Ended("calls", f"used all {budget.calls} oracle calls")
    if isinstance(error, GapReached):
        return Ended("gap", f"ended by budget.gap={budget.gap:g}")
    if isinstance(error, HungError):
        return Ended("killed", f"killed at the hard limit: {error}")
    ending, message = ending_of(error)
    if isinstance(error, TimeoutError) and record.seconds < (budget.seconds or math.inf) / 2:
        return Ended("other time limit", f"hit a time limit other than budget.seconds: {message}")
    if isinstance(error, OutOfTime | TimeoutError):
        return Ended("seconds", f"used all {budget.seconds:g} seconds")
    has_begun = record.use.calls or record.trace.calls
    if ending == "unsupported" and has_begun and not isinstance(error, NoOracleError):
        return Ended("error", f"gave up after the run had started: {message}")
    return Ended(ending, message)


def ending_of(error: BaseException) -> Ended:
    if isinstance(error, UnsupportedError):
        return Ended("unsupported", str(error))
    if isinstance(error, InfeasibleError):
        return Ended("infeasible", f"infeasible: {error}")
    if isinstance(error, UnboundedError):
        return Ended("unbounded", f"unbounded: {error}")
    if isinstance(error, BundlebenchError):
        return Ended("error", str(error))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    if isinstance(error, MemoryError):
        return Ended("memory", f"out of memory: {error}{place}")
    return Ended("error", f"{type(error).__name__}: {error}{place}")
