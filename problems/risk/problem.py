"""What lasso and svm have in common."""

from collections.abc import Callable, Iterator

import numpy as np

from problems.core.fingerprint import fingerprint
from problems.core.oracle import Oracle
from problems.core.problem import Solution
from problems.risk.oracles import BlockScan, KinkScan, SubspaceScan
from problems.risk.samples import Hinge, Logistic, Samples, Squared
from problems.risk.whole import candidates
from problems.terms import ElasticNet
from problems.whole import CvxpyProblem, Expression
from problems.whole.backends import Limits

_ORACLES: dict[type, Callable[[Samples], Oracle]] = {
    Squared: SubspaceScan,
    Hinge: KinkScan,
    Logistic: BlockScan,
}


class RegularizedRisk(CvxpyProblem):
    """Minimize a sum of nonnegative losses plus a penalty, starting from 0."""

    floor = 0.0
    term: ElasticNet
    variable_names: list[str] | None = None

    def __init__(self, samples: Samples, term: ElasticNet) -> None:
        self.samples = samples
        self.term = term
        self.start = np.zeros(samples.matrix.shape[1])
        self.full_work = samples.count

    def oracle(self, threads: int = 1) -> Oracle:
        return _ORACLES[type(self.samples.loss)](self.samples)

    def component_oracle(self, threads: int = 1) -> Oracle:
        return BlockScan(self.samples, components=True)

    def prepare(self, access: str) -> None:
        if isinstance(self.samples.loss, Logistic):
            super().prepare(access)

    def candidates(self, method: str, limits: Limits) -> Iterator[Solution]:
        return candidates(self.samples, self.term, method, limits)

    def expression(self, x: Expression) -> Expression:
        samples = self.samples
        return samples.weight * samples.loss.expression(samples.matrix @ x, samples.targets)

    def fingerprint(self) -> str:
        return fingerprint(self.samples, self.term)
