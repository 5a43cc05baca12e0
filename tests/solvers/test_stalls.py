"""Settings and problems on which a method once made almost no progress."""

import pytest

from harness import Budget, run
from problems.assignment.problem import assignment_problem
from solvers import DoublyStabilized, ProximalLevel


def gap(record):
    return abs(record.objective - record.reference) / max(1, abs(record.reference))


@pytest.mark.parametrize(
    "solver",
    [
        DoublyStabilized(t_start=4.21, kappa=0.0289, share=0.34, stretch=2.95, growth=9.38),
        DoublyStabilized(share=0.2, stretch=1.5),
        ProximalLevel(share=0.25, stretch=3.0),
    ],
)
def test_steps_can_grow_whatever_the_share_and_the_stretch(solver):
    record = run(assignment_problem(agents=4, jobs=24, seed=2), solver, budget=Budget(calls=200))
    assert record.status == "converged"
    assert gap(record) < 1e-6
