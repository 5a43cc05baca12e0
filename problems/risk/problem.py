"""What lasso and svm have in common."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.datamatrix import row_norms
from problems.fingerprint import fingerprint
from problems.oracle import Oracle
from problems.problem import Solution
from problems.risk.block_scan import BlockScan
from problems.risk.kink_scan import KinkScan
from problems.risk.losses import Hinge, Logistic, Squared
from problems.risk.samples import Samples
from problems.risk.subspace_scan import SubspaceScan
from problems.terms import ElasticNet
from problems.whole import CvxpyProblem, Expression

_ORACLES: dict[type, Callable[[Samples], Oracle]] = {
    Squared: SubspaceScan,
    Hinge: KinkScan,
    Logistic: BlockScan,
}


class RegularizedRisk(CvxpyProblem):
    """Minimize a sum of nonnegative losses plus a penalty, starting from 0."""

    floor = 0.0
    term: ElasticNet

    def __init__(self, samples: Samples, term: ElasticNet) -> None:
        self.samples = samples
        self.term = term
        self.start = np.zeros(samples.matrix.shape[1])
        self.full_work = samples.count

    def oracle(self, threads: int = 1) -> Oracle:
        return _ORACLES[type(self.samples.loss)](self.samples)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        """In units that give rows and targets a size of 1, as the solvers' tolerances assume.

        Labels have that size already, and the squared loss scales with the square of the unit.
        """
        matrix, targets = self.samples.matrix, self.samples.targets
        row, target = (math.sqrt(np.mean(v**2)) or 1.0 for v in (row_norms(matrix), targets))
        scaled = RegularizedRisk(
            replace(self.samples, matrix=matrix * (1 / row), targets=targets / target),
            ElasticNet(self.term.l1 / (row * target), self.term.l2 / row**2),
        )
        found = CvxpyProblem.solve_whole(scaled, method, threads, seconds)
        return Solution(found.point * (target / row), found.value * target**2, found.method)

    def expression(self, x: Expression) -> Expression:
        samples = self.samples
        return samples.weight * samples.loss.expression(samples.matrix @ x, samples.targets)

    def fingerprint(self) -> str:
        return fingerprint(self.samples, self.term)
