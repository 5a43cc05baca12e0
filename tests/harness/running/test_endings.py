"""A record says in a field what ended its run, and no verdict depends on the message."""

import time

import pytest

from bundlebench import Budget, UnsupportedError, run
from harness.analysis.runs import Outcome, Run
from harness.storage.optima import Optimum
from problems.core.errors import InfeasibleError, UnboundedError
from tests.harness.plugins import Distance, descent


def stopping(claim):
    def solver(task):
        yield task.start
        return claim

    return solver


def raising(error):
    def solver(task):
        raise error

    return solver


def forever(task):
    while True:
        task.oracle(task.start)
        yield task.start * 0 + 1


def sleepy(task):
    time.sleep(0.05)
    yield task.start


@pytest.mark.parametrize(
    ("solver", "budget", "ending", "status"),
    [
        (stopping((True, "done")), {}, "converged", "converged"),
        (stopping((False, "stalled")), {}, "stopped", "budget"),
        (stopping(None), {}, "returned", "budget"),
        (descent, {"calls": 2}, "calls", "budget"),
        (forever, {"gap": 0.1}, "gap", "budget"),
        (sleepy, {"seconds": 0.01}, "seconds", "timeout"),
        (raising(TimeoutError()), {}, "other time limit", "timeout"),
        (raising(KeyError()), {}, "error", "failed"),
        (raising(MemoryError()), {}, "memory", "failed"),
        (raising(InfeasibleError()), {}, "infeasible", "failed"),
        (raising(UnboundedError()), {}, "unbounded", "failed"),
        (raising(UnsupportedError("not for me")), {}, "unsupported", "unsupported"),
    ],
)
def test_each_ending_has_its_status(solver, budget, ending, status):
    record = run(Distance(), solver, budget=Budget(**budget))
    assert (record.ending, record.status) == (ending, status)


def test_a_solvers_words_cannot_pass_for_the_end_by_gap():
    record = run(Distance(), stopping((False, "ended by budget.gap=0.1")), budget=Budget(gap=0.1))
    judged = Run.of(record)
    judged.optimum = Optimum(0.0, "known")
    assert judged.outcome(0.1) is Outcome.SHORT
    assert judged.is_ranked
