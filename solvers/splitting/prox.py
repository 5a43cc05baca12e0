"""What ADMM needs of f, and the case of a problem that brings its own prox."""

import math
from typing import Protocol

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.errors import UnsupportedError
from problems.core.problem import HasProx, Problem
from solvers.interface import Task


class Prox(Protocol):
    """f = Σ shares_i f_i, where each f_i gets a copy of the variables. Copies are rows."""

    @property
    def shares(self) -> Vector: ...

    @property
    def check_every(self) -> int:
        """How many iterations are worth an oracle call that only measures progress."""

    @property
    def relaxation(self) -> float:
        """The default over-relaxation, which an inexact prox does not bear."""

    @property
    def strain(self) -> float:
        """The effort of the last call, where 1 means that a longer step would not pay."""

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        """For each i, argmin f_i(x) + multipliers_i @ x + |x - consensus|² / (2 step)."""
        ...

    def value(self, progress: float) -> float:
        """Σ shares_i f_i at the last copies, or less if they were not exact.

        With the slopes that optimality implies, this gives an affine minorant of f.
        """
        ...


class OwnProx:
    """The problem's own operator. One application counts as one pass over the data."""

    check_every = 5
    relaxation = 1.5
    strain = 0.0

    def __init__(self, task: Task, problem: Problem) -> None:
        if not isinstance(problem, HasProx):
            raise UnsupportedError("the structured form needs a problem with a prox of f")
        self.shares = np.ones(1)
        self._task, self._work = task, problem.full_work
        self._operator = problem.prox_operator()
        self._point = task.start

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        self._point = self._operator(consensus - step * multipliers[0], step)
        self._task.charge(self._work)
        return self._point[None]

    def value(self, progress: float) -> float:
        answer = self._task.oracle(self._point, progress=progress)
        # An error that the policy insists on must not keep the gap open.
        return answer.value + (answer.error if answer.error < math.inf else 0.0)
