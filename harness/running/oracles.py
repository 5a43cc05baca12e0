"""Opening, calling and closing an oracle, and telling its failures from the solver's."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any, cast

import numpy as np

from harness.plugins.numbers import as_array
from harness.storage.record import Record
from problems.core.arrays import Vector
from problems.core.errors import (
    BundlebenchError,
    InfeasibleError,
    NumericalError,
    UnboundedError,
    UnsupportedError,
)
from problems.core.oracle import Answer, Oracle
from problems.core.policy import Policy
from problems.core.problem import HasComponents, Problem, is_builtin
from problems.wrappers.synthetic import SyntheticError

# The math module's messages for log(-1), before and since Python 3.14.
DOMAIN_ERROR = re.compile(r"math domain error|expected a .*(input|number in range|between)")

# These get the point before each oracle call and None after it, to explain a crash or a hang.
query_listeners: list[Callable[[Vector | None], None]] = []
# A point this many times larger than the start comes from a solver that diverges.
DIVERGED = 1e9

# These describe the problem or a limit of the run, and are not faults of the oracle.
_FINDINGS_AND_LIMITS = InfeasibleError, UnboundedError, UnsupportedError, MemoryError, TimeoutError
_MARK = "bundlebench_oracle_point"


def open_oracle(
    problem: Problem, policy: Policy, threads: int, seed: int, components: bool = False
) -> tuple[Oracle, Oracle]:
    """Return the oracle to call under the policy, and the inner oracle that must be closed."""
    if policy.error != "lp_tolerance":
        wanted = components and isinstance(problem, HasComponents)
        oracle = (cast(HasComponents, problem).component_oracle if wanted else problem.oracle)(
            threads
        )
    elif hasattr(problem, "tolerance_oracle"):
        oracle = cast(Any, problem).tolerance_oracle(threads)
    else:
        raise UnsupportedError(f"a {problem.family} problem has no LPs to stop at a tolerance")
    return (SyntheticError(oracle, seed) if policy.error == "synthetic" else oracle), oracle


def close_oracle(oracle: Oracle | None) -> None:
    if oracle is not None and hasattr(oracle, "close"):
        oracle.close()


def counters_of(oracle: Oracle | None) -> dict[str, int]:
    """The events that an oracle has counted so far, if it counts any."""
    counters = getattr(oracle, "counters", None)
    # Most oracles have none, and `isinstance` is slow for an abstract class.
    if counters is None or not isinstance(counters, Mapping):
        return {}
    return {event: int(times) for event, times in counters.items() if isinstance(times, Integral)}


def checked_point(x: object, size: int, action: str) -> Vector:
    """A copy of a solver's point, which the solver may go on to change in place."""
    # This runs on the solver's clock, so a plain vector skips the conversion.
    if type(x) is np.ndarray and x.dtype == np.float64:
        point = x.copy()
    else:
        point = as_array(x, f"the point that the solver {action}", "a vector")
    if point.shape != (size,):
        raise NumericalError(f"the solver {action} a point of shape {point.shape}, not ({size},)")
    if not all_finite(point):
        raise NumericalError(f"the solver {action} a point with NaN or infinite entries")
    return point


@np.errstate(all="ignore")
def ask(
    problem: Problem, oracle: Oracle, x: Vector, target: float = math.inf, tolerance: float = 0.0
) -> Answer:
    """The oracle's answer, with an infinite value where f overflows or is not defined.

    A finite value can have an infinite slope on the boundary of the domain, as x log x has at 0.
    """
    for listener in query_listeners:
        listener(x)
    try:
        answer = oracle(x, target, tolerance)
    except (ArithmeticError, ValueError) as error:
        is_arithmetic = isinstance(error, ArithmeticError) or DOMAIN_ERROR.match(str(error))
        if not (is_arithmetic and _may_be_undefined(problem, x)):
            raise
        return infinite_answer(x, problem.full_work)
    except SystemExit as error:
        raise BundlebenchError(f"the oracle called exit({error.code!r})") from error
    finally:
        for listener in query_listeners:
            listener(None)
    if answer.value == -math.inf:
        raise UnboundedError("the oracle returned minus infinity")
    if answer.value == math.inf or is_cut(answer):
        return answer
    if _may_be_undefined(problem, x):
        return infinite_answer(x, answer.work) if math.isnan(answer.value) else answer
    if math.isnan(answer.value):
        raise NumericalError("the oracle returned NaN as the value")
    raise NumericalError("the oracle returned a subgradient with NaN or infinite entries")


def all_finite(vector: Vector) -> bool:
    """Searching the bytes for a False is several times faster than `all`."""
    return 0 not in np.isfinite(vector).tobytes()


def is_cut(answer: Answer) -> bool:
    return math.isfinite(answer.value) and all_finite(answer.slope)


def infinite_answer(x: Vector, work: int) -> Answer:
    return Answer(math.inf, np.zeros_like(x), work=work)


def overflows(x: Vector) -> bool:
    """Whether x is so large that even a correct formula may give NaN."""
    return bool(np.abs(x).max() > 1e150)


def _may_be_undefined(problem: Problem, x: Vector) -> bool:
    """Whether NaN may mean that x is outside the domain of f, and not that the oracle is wrong.

    A built-in oracle knows its domain, and every oracle must be defined at the start.
    """
    return overflows(x) if is_builtin(problem) else not np.array_equal(x, problem.start)


def owes_answer(problem: Problem, x: Vector) -> bool:
    """Whether x is a point at which a correct oracle must not fail."""
    is_near = np.abs(x).max() <= DIVERGED * max(1.0, np.abs(problem.start).max())
    return bool(is_near and problem.term(x) < math.inf)


def blame_oracle(record: Record, x: Vector, cause: str) -> None:
    record.oracle_fault = f"it failed at x = {spelled(x)}: {cause}"
    record.oracle_fault_point = x.tolist()


def mark_failure(error: Exception, problem: Problem, x: Vector) -> Exception:
    """Attach x to the error if the oracle is to blame. The error's type and text do not change."""
    with suppress(Exception):
        if not isinstance(error, _FINDINGS_AND_LIMITS) and owes_answer(problem, x):
            vars(error).setdefault(_MARK, np.array(x))
    return error


def oracle_failure(error: BaseException | None) -> tuple[BaseException, Vector] | None:
    """Find a marked error and its point among the causes, since a library may have wrapped it."""
    seen = set()
    while error is not None and id(error) not in seen:
        if _MARK in vars(error):
            return error, vars(error)[_MARK]
        seen.add(id(error))
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__
    return None


def spelled(x: Vector, most: int = 6) -> str:
    return f"[{', '.join([*(f'{entry:.9g}' for entry in x[:most]), *['...'] * (x.size > most)])}]"
