"""Runs one solver on one problem, and fills in the record. Every kind of run passes here."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, NoReturn, cast

from harness.running.budget import Budget
from harness.running.checking.after_run import verify
from harness.running.checking.audit import Audit
from harness.running.endings import (
    NO_ORACLE,
    Ended,
    GapReached,
    RunOver,
    ending_of,
    ending_of_run,
)
from harness.running.metering.clock import Clock, peak_memory
from harness.running.metering.meter import Meter
from harness.running.metering.reports import Reports
from harness.running.metering.task import TaskView
from harness.running.oracles import blame_oracle, oracle_failure
from harness.running.scoring.incumbents import Facts, Incumbents, Update
from harness.running.scoring.scorer import Scorer
from harness.running.threads import settled_threads
from harness.storage.record import Record
from problems.core.policy import Policy
from problems.core.problem import Problem
from solvers.interface import Solver, Task

UNSTOPPABLE = (
    "bundlebench: the run is over, but the solver cannot be interrupted. A sweep or run_case would "
    "end it, since they give each run its own process."
)


def step_through(
    record: Record,
    problem: Problem,
    solver: Solver,
    policy: Policy,
    on_update: Callable[[Update], None] = lambda update: None,
    on_switch: Callable[[float | None], None] = lambda left: None,
    leave: Callable[[Record], NoReturn] | None = None,
) -> Record:
    """Fill in a blank record, whose config gives the budget and the threads.

    `on_update` gets each addition to the record. `on_switch` gets the seconds left when the clock
    starts, and None when it pauses. If the solver cannot be interrupted, `leave` gets the finished
    record and must end the process.
    """
    budget, threads = Budget(**record.config["budget"]), record.config["threads"]
    with (
        settled_threads(threads),
        closing(Scorer(problem, threads)) as scorer,
        closing(Scorer(problem, threads, independent=True)) as auditor,
    ):
        clock = Clock(budget.seconds, on_switch)
        incumbents = Incumbents(record, scorer, on_update)
        reports = Reports(record, clock, incumbents)

        def check() -> None:
            record.peak_memory = peak_memory()
            if record.status != "unsupported":
                with clock.paused():
                    verify(record, problem, scorer, meter.cuts, clock.renew_pause)

        def on_stuck(is_certain: bool) -> None:
            # A solver that has reported no point may still return one.
            if leave is not None and (is_certain or reports.has_point):
                with _failure_as_result(record):
                    _settle(record, meter, clock, reports, None)
                    check()
                leave(record)
            elif is_certain:
                print(UNSTOPPABLE, file=sys.stderr)

        with _failure_as_result(record):
            with clock.paused():
                incumbents.send(facts := Facts(problem.start.size, int(problem.full_work)))
            meter = Meter(
                problem,
                policy,
                clock,
                calls=budget.calls,
                threads=threads,
                seed=record.seed,
                start_noise=record.config.get("start_noise", 0.0),
                audit=Audit(auditor) if policy.audit else None,
                on_declare=lambda access: incumbents.send(facts._replace(access=access)),
                on_report=reports.add,
                is_finished=reports.is_finished,
            )
            with closing(meter):
                _solve(record, solver, meter, clock, reports, on_stuck)
            check()
    return record


@contextmanager
def _failure_as_result(record: Record) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:  # noqa: BLE001 - a failure is a result
        earlier = f"{record.message}; " if record.seconds and record.status == "failed" else ""
        ending, message = ending_of_run(error, record)
        record.end(ending, earlier + message)
        _trace_to_oracle(record, error)


def _solve(
    record: Record,
    solver: Solver,
    meter: Meter,
    clock: Clock,
    reports: Reports,
    on_stuck: Callable[[bool], None],
) -> None:
    error: BaseException | None = None
    with ExitStack() as leftovers:

        def solve() -> Ended:
            returned = solver.solve(cast(Task, TaskView(meter)))
            if isinstance(returned, Iterator) and hasattr(returned, "close"):
                leftovers.callback(_close, returned)
            return reports.follow(meter, returned)

        try:
            record.end(*meter.gate.watch(solve, on_stuck))
        except (Exception, SystemExit, RunOver, BaseExceptionGroup) as raised:  # noqa: BLE001
            error = raised
        _settle(record, meter, clock, reports, error)
    # A child's CPU time is exact only after its end, but a killed child loses that of its own
    # children. Hence the larger of the readings from before and after the clean-up.
    record.cpu_seconds = max(record.cpu_seconds, clock.cpu_seconds())


def _settle(
    record: Record, meter: Meter, clock: Clock, reports: Reports, error: BaseException | None
) -> None:
    """Record the run's costs, score the points that are still waiting, and record the ending."""
    error = meter.gate.cause or error
    meter.gate.close()
    spent = clock.seconds, clock.cpu_seconds()
    try:
        with clock.paused():
            meter.backlog.clear()
    except Exception as raised:  # noqa: BLE001 - it would have ended the run
        error = raised
    record.seconds, record.cpu_seconds = spent
    queued = clock.contention.seconds(spent[1] / record.config.get("threads", 1))
    record.queued_seconds = queued and min(queued, record.seconds)
    record.access, record.use = meter.access, meter.use
    record.oracle_seconds, record.counters = meter.oracle_seconds, dict(meter.counters)
    if error is not None:
        record.end(*ending_of_run(error, record))
        _trace_to_oracle(record, error)
    # A solver that times out before its first report may have been about to call the oracle, so
    # that is a loss and not `unsupported`.
    did_without = isinstance(error, GapReached | None) or (
        record.status == "timeout" and (record.trace.calls or meter.access == "whole problem")
    )
    if did_without and reports.ignores_policy(meter):
        record.end("unsupported", NO_ORACLE)


def _trace_to_oracle(record: Record, error: BaseException) -> None:
    if record.status == "failed" and not record.oracle_fault and (found := oracle_failure(error)):
        cause, x = found
        blame_oracle(record, x, ending_of(cause).message)


def _close(steps: Any) -> None:
    """Close a solver's generator. Nothing that it does from now on changes the outcome."""
    with suppress(RunOver, RuntimeError):
        steps.close()
