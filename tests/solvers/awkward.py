"""Small problems with known optima that tempt a method into a wrong claim."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel
from problems.stochastic.problem import TwoStageProblem
from problems.terms import L1, Box, Zero


class ProxOnly:
    """A term that shows no more than a user's must."""

    def __init__(self, term):
        self._term = term
        self.prox = term.prox

    def __call__(self, x):
        return self._term(x)


def given_by(function, start, term=None):
    return SimpleNamespace(function=function, start=np.array(start, float), term=term or Zero())


def distance_to(centre, offset=0.0):
    return lambda x: (offset + np.abs(x - centre).sum(), np.sign(x - centre))


def seller(price, most_bought=np.inf, demands=(1.0, 5e4)):
    """Sell x >= 0 at `price`, and buy what exceeds a random stock, at 1 a unit."""

    def stage(cost, rows, upper):
        limits = np.zeros(len(rows)), np.full(len(rows), np.inf)
        matrix = sparse.csr_array(np.reshape(rows, (-1, 1)))
        return Stage(np.array([cost]), matrix, *limits, np.zeros(1), np.array([upper]))

    stocks = RandomEntries(np.array([0]), -np.array(demands)[:, None])
    model = TwoStageModel(
        stage(-price, [], np.inf),
        stage(1.0, [1.0], most_bought),
        sparse.csr_array([[-1.0]]),
        np.array([0.5, 0.5]),
        Randomness(row_lower=stocks),
    )
    return TwoStageProblem(model)


# Each entry is a problem and its optimum.
BOUNDED = {
    "far solution": (given_by(distance_to([1e6, -3e5], 1.0), [0, 0]), 1.0),
    "huge constant": (given_by(distance_to([1e6, 0], 1e9), [0, 0]), 1e9),
    "zero optimum": (given_by(distance_to(np.sqrt(np.arange(6))), np.zeros(6)), 0.0),
    "optimal start": (given_by(lambda x: (abs(x[0]), np.where(x < 0, -1.0, 1.0)), [0]), 0.0),
    "huge box": (given_by(distance_to([3, 4], 1.0), [0, 0], Box(-1e15, 1e15)), 1.0),
    "steep start": (given_by(lambda x: (np.cosh(x).sum(), np.sinh(x)), [20, -3]), 2.0),
    "open first stage": (seller(0.9), -20000.5),
    "incomplete recourse": (seller(2.0, most_bought=30.0), -47.0),
}
UNBOUNDED = {
    "free": given_by(lambda x: (abs(x[0]) - x[1], np.array([np.sign(x[0]), -1])), [1, 0]),
    "weak penalty": given_by(lambda x: (-2 * x[1], np.array([0, -2.0])), [1, 0], L1(1.0)),
    "two stages": seller(2.0),
}
