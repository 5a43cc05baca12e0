"""Problems of one plug-in are told apart, though they agree near the start."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from harness import sweep
from harness.plugins.problems import as_problem
from problems import Box, cvxpy_problem

MODEL = """
def make(price=0.5):
    price = {"soft": 0.5, "hard": 10.0}.get(price, price)
    def function(x):
        above = x[0] > 5
        slope = (1 if x[0] > 20 else -1) + price * above
        return abs(x[0] - 20) + price * above * (x[0] - 5), [slope]
    return function, None, [0.0]
"""
CASE = "problem=custom", "problem.source=model.py:make"


@pytest.fixture(autouse=True)
def model(folder):
    Path("model.py").write_text(MODEL)


@pytest.mark.parametrize("prices", [("0.5", "10"), ("soft", "hard")])
def test_each_setting_has_its_own_instance_and_record(prices, stored_rows):
    for price in prices:
        sweep(*CASE, f"problem.price={price}")
    rows = stored_rows("runs")
    assert sorted(row["objective"] for row in rows) == pytest.approx([7.5, 15])
    assert len({row["instance"] for row in rows}) == 2


def test_a_seed_that_the_problem_does_not_take_makes_no_other_instance(stored_rows):
    sweep(*CASE, "seed=0,1")
    assert len({row["instance"] for row in stored_rows("runs")}) == 1


class Capped:
    def __init__(self, cap):
        self.box = Box(upper=np.full(2, cap))
        self.prox = self.box.prox

    def __call__(self, x):
        return self.box(x)


@pytest.mark.parametrize(
    "make",
    [
        lambda term: as_problem((lambda x: (x @ x, 2 * x), term, np.zeros(2))),
        lambda term: cvxpy_problem(cp.norm1(cp.Variable(2) - 20), term=term),
    ],
)
def test_a_distant_bound_of_h_is_in_the_fingerprint(make):
    five, again, ten = (make(Capped(cap)).fingerprint() for cap in (5.0, 5.0, 10.0))
    assert five == again != ten
