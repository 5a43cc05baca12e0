"""Telling an exception that is the oracle's fault from one that the solver provoked."""

import math
from contextlib import suppress

import numpy as np

from harness.running.cut_tests import spelled
from harness.storage.record import Record
from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, UnboundedError, UnsupportedError
from problems.core.problem import Problem

# A point this many times larger than the start comes from a solver that diverges.
DIVERGED = 1e9

_FINDINGS_AND_LIMITS = InfeasibleError, UnboundedError, UnsupportedError, MemoryError, TimeoutError
_MARK = "bundlebench_oracle_point"


def owes_answer(problem: Problem, x: Vector) -> bool:
    is_near = np.abs(x).max() <= DIVERGED * max(1.0, np.abs(problem.start).max())
    return bool(is_near and problem.term(x) < math.inf)


def blame_oracle(record: Record, x: Vector, cause: str) -> None:
    record.oracle_fault = f"it failed at x = {spelled(x)}: {cause}"
    record.oracle_fault_point = x.tolist()


def mark_failure(error: Exception, problem: Problem, x: Vector) -> Exception:
    """Note x on the error if the oracle owed an answer there. Solvers see the error as it was."""
    with suppress(Exception):
        if not isinstance(error, _FINDINGS_AND_LIMITS) and owes_answer(problem, x):
            vars(error).setdefault(_MARK, np.array(x))
    return error


def oracle_failure(error: BaseException | None) -> tuple[BaseException, Vector] | None:
    """The oracle's error behind this one, which a library may have wrapped, and its point."""
    seen = set()
    while error is not None and id(error) not in seen:
        if _MARK in vars(error):
            return error, vars(error)[_MARK]
        seen.add(id(error))
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__
    return None
