"""The checks after a run, which decide whether the solver or the oracle is to blame."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from harness.running.checking.audit import AUDIT_TOLERANCE
from harness.running.checking.components import find_component_fault
from harness.running.checking.cuts import CutLog, exact_cut, find_fault, rounding_near, sensitivity
from harness.running.checking.domain import find_domain_fault, find_missing_subgradient
from harness.running.oracles import spelled
from harness.running.scoring.scorer import Scorer
from harness.storage.optima import relative_gap
from harness.storage.record import Record
from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.core.problem import (
    AGREEMENT,
    HasIndependentOracle,
    Problem,
    is_builtin,
    is_user_defined,
)
from problems.core.term import FEASIBILITY_TOLERANCE

BOUND_TOLERANCE = 1e-6
# Tests at new points may take this share of the run's time, and at least these seconds.
PROBING_SHARE, PROBING_SECONDS = 0.25, 2.0


def verify(
    record: Record, problem: Problem, scorer: Scorer, log: CutLog, on_probe: Callable[[], None]
) -> None:
    """Call this with the clock paused."""
    _confirm_last_point(record, problem, scorer)
    _check_in_users_model(record, problem)
    reached = record.least
    if record.reference is not None and record.reference_status in ("confirmed", "best known"):
        reached = min(reached, record.reference)
    has_false_bound = _is_above(record.lower_bound, reached)
    if record.use.error_source != "lp_tolerance" and (has_false_bound or not _is_solved(record)):
        _test_cuts(record, problem, scorer, log, on_probe, has_false_bound)
    if _is_above(record.lower_bound, reached + record.oracle_rounding) and not record.oracle_fault:
        # Usually the solver has passed a value of F where a lower bound belongs.
        record.message += f"; its lower bound is false, since a point has F = {reached:.9g}"


def _is_above(bound: float, value: float) -> bool:
    return bound > value + BOUND_TOLERANCE * max(1.0, abs(value))


def _is_solved(record: Record) -> bool:
    if record.ending == "gap":
        return True
    if record.reference is None or record.reference_status == "best known":
        return False
    gap = relative_gap(record.objective, record.reference)
    return record.status != "failed" and abs(gap) <= AGREEMENT


def _test_cuts(
    record: Record,
    problem: Problem,
    scorer: Scorer,
    log: CutLog,
    on_probe: Callable[[], None],
    always: bool,
) -> None:
    """Test the run's cuts. After an audit, a claim, a stall or a failure, try new points too."""

    def exact(x: Vector) -> Answer:
        on_probe()
        return scorer.answer(x)

    cuts = log.cuts()
    if record.oracle_fault or not (cuts or log.refusals):
        return
    is_audited = record.use.audited_breaches is not None
    was_stopped = record.status == "timeout" or record.use.calls == record.config["budget"]["calls"]
    was_stopped |= record.ending == "returned"
    last = np.array(record.point) if record.point else (cuts or log.refusals)[-1].point
    has_claim = always or record.status == "converged"
    wanted = has_claim or is_audited or not was_stopped
    seconds = max(PROBING_SECONDS, PROBING_SHARE * record.seconds)
    fault = find_fault(problem, cuts, exact, last if wanted else None, seconds)
    # The test suite already covers the built-in families' feasibility cuts and components.
    is_users = is_user_defined(problem) or not is_builtin(problem)
    if is_users and log.refusals:
        fault = fault or find_missing_subgradient(problem, log, exact)
        fault = fault or find_domain_fault(problem, log, exact, last, seconds)
    if is_users and wanted and record.access not in ("oracle", "prox"):
        fault = fault or find_component_fault(problem, cuts, exact, seconds)
    if fault:
        record.oracle_fault, record.oracle_fault_point = fault.message, fault.point.tolist()
        if is_audited:
            record.use.audited_breaches = record.use.audited_breaches or 1
    elif is_users and cuts and has_claim and record.objective < math.inf:
        # A claim is not false if the remaining decrease is below the oracle's rounding error.
        cut_at, rise = partial(exact_cut, problem, exact), max(1.0, abs(record.objective))
        with np.errstate(all="ignore"):
            record.oracle_rounding = rounding_near(last, cuts, cut_at, seconds, rise)


def _confirm_last_point(record: Record, problem: Problem, usual: Scorer) -> None:
    """Put the independent oracle's value in the record. Raises if the two oracles disagree."""
    if not record.point or not isinstance(problem, HasIndependentOracle):
        return
    point, traced = np.array(record.point), record.objective
    with closing(Scorer(problem, record.config["threads"], independent=True)) as scorer:
        score = scorer.score(point)
        value, violation = score.objective, score.violation
        answers = [each for each in (usual.latest, scorer.latest) if each is not None]
    # F may be a small difference of a large f and a large h.
    allowed = AUDIT_TOLERANCE * max(1.0, min(abs(value), abs(traced)), abs(problem.term(point)))
    agree = value == traced or abs(value - traced) <= allowed
    if not agree and math.inf in (value, traced):
        agree = any(_barely_excludes(answer, point) for answer in answers)
        if agree and value == math.inf:
            return
    elif not agree:
        slack = max((sensitivity(point, answer.slope) for answer in answers), default=0.0)
        if agree := abs(value - traced) <= allowed + slack:
            # An LP's feasibility tolerance can only lower its value.
            value = max(value, traced)
    record.objective, record.violation, values = value, violation, record.trace.objective
    for index in reversed(range(len(values))):
        if values[index] != traced:
            break
        values[index] = value
    if not agree:
        both = f"F is {traced:.12g} by the run's oracle, and {value:.12g} by the independent one"
        record.oracle_fault = f"the problem's oracles disagree at x = {spelled(point)}: {both}"
        record.oracle_fault_point = record.point
        raise NumericalError(f"the problem's oracles disagree at the last point: {both}")


def _check_in_users_model(record: Record, problem: Problem) -> None:
    """Raises if the model that the problem was translated from disagrees at the last point."""
    check = getattr(problem, "check_point", None) if is_builtin(problem) else None
    if check is not None and record.point and record.objective < math.inf:
        point = np.array(record.point)
        if disagreement := check(point, record.objective):
            record.oracle_fault = f"the model disagrees at x = {spelled(point)}: {disagreement}"
            record.oracle_fault_point = record.point
            raise NumericalError(f"the model disagrees at the last point: {disagreement}")


def _barely_excludes(answer: Answer, x: Vector) -> bool:
    """Whether x is on the boundary of the domain of f, where two oracles may rightly differ."""
    if (halfspaces := answer.feasibility_cuts) is None:
        return False
    sizes = np.maximum(1.0, np.abs(halfspaces.normals) @ np.abs(x))
    return bool(
        np.all(halfspaces.normals @ x - halfspaces.offsets <= FEASIBILITY_TOLERANCE * sizes)
    )
