"""A value at a point so far away that rounding error decides it."""

import numpy as np
import pytest

from harness import run
from problems.core.errors import DataWarning


def jumping_to(point):
    def solver(task):
        task.oracle(task.start)
        yield task.start
        yield np.array([point])

    return solver


def summed_late(x):
    """max(-u, 0) + 1356.5 in exact arithmetic, from terms that cancel."""
    u = x[0]
    value = 10.1 * u + 1356.5 + 20.2 * u - 30.3 * u + max(-u, 0)
    return value, np.array([10.1 + 20.2 - 30.3 - (u < 0)])


def summed_first(x):
    slope = 10.1 + 20.2 - 30.3 - (x[0] < 0)
    return 1356.5 + slope * x[0], np.array([slope])


def swallowed(x):
    """Far away the constant is lost, and the value happens to be the optimal one."""
    return (x[0] + 1.0) - x[0] + max(1 - x[0], 0) - 1 * (abs(x[0]) < 1e16), -1.0 * (x < 1)


@pytest.mark.parametrize(
    ("function", "start", "point", "optimum"),
    [
        *[
            (f, s, x, 1356.5)
            for f in (summed_late, summed_first)
            for s in (-1, 1)
            for x in (1e14, 1e17)
        ],
        (swallowed, 0, 1e17, 0.0),
    ],
)
def test_it_neither_beats_the_reference_nor_solves_the_problem(function, start, point, optimum):
    problem = {"function": function, "start": np.array([start * 1.0]), "optimum": optimum}
    with pytest.warns(DataWarning, match="lost in rounding"):
        record = run(problem, jumping_to(point))
    assert record.objective == np.inf
    assert record.least >= optimum - 1e-9


def test_it_is_noticed_without_a_reference():
    with pytest.warns(DataWarning, match="lost in rounding"):
        record = run({"function": summed_late, "start": np.ones(1)}, jumping_to(1e17))
    assert record.objective == np.inf


@pytest.mark.parametrize("slope", [1.0, 1e-15])
def test_a_solution_that_is_truly_far_away_counts(slope):
    def distance(x):
        return slope * abs(x[0] - 1e15), slope * np.sign(x - 1e15)

    record = run({"function": distance, "start": np.zeros(1), "optimum": 0.0}, jumping_to(1e15))
    assert record.objective == 0
