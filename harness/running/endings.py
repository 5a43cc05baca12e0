"""TODO."""

import traceback

from harness.storage.record import Status
from problems.core.errors import BundlebenchError, InfeasibleError, UnboundedError, UnsupportedError


class RunOver(BaseException):
    """Ends a run from inside the task. A solver's `except Exception` does not catch it."""


class OutOfCalls(RunOver):
    pass


class OutOfTime(RunOver):
    pass


class GapReached(RunOver):
    pass


NO_ORACLE = "the solver never calls the oracle, so only the exact policy applies"

NO_CLAIM = "the solver stopped without a claim"


class NoOracleError(UnsupportedError):
    """The one limit that shows only after an iterate, and still is no loss."""

    def __init__(self) -> None:
        super().__init__(NO_ORACLE)


def verdict(error: BaseException) -> tuple[Status, str]:
    """The status and message of a run that an exception ended."""
    if isinstance(error, UnsupportedError):
        return "unsupported", str(error)
    if isinstance(error, InfeasibleError):
        return "failed", f"infeasible: {error}"
    if isinstance(error, UnboundedError):
        return "failed", f"unbounded: {error}"
    if isinstance(error, BundlebenchError):
        return "failed", str(error)
    cause = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return "failed", f"{cause}: {error}{place}"
