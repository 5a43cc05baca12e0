"""What lasso and svm have in common."""

import numpy as np

from problems.fingerprint import fingerprint
from problems.oracle import Oracle
from problems.risk.block_scan import BlockScan
from problems.risk.kink_scan import KinkScan
from problems.risk.losses import Hinge
from problems.risk.samples import Samples
from problems.terms.interface import ExplicitTerm
from problems.whole import CvxpyProblem, Expression


class RegularizedRisk(CvxpyProblem):
    """Minimize a sum of nonnegative losses plus a penalty, starting from 0."""

    floor = 0.0

    def __init__(self, samples: Samples, term: ExplicitTerm) -> None:
        self.samples = samples
        self.term = term
        self.start = np.zeros(samples.matrix.shape[1])
        self.full_work = samples.count

    def oracle(self, threads: int = 1) -> Oracle:
        scan = KinkScan if isinstance(self.samples.loss, Hinge) else BlockScan
        return scan(self.samples)

    def expression(self, x: Expression) -> Expression:
        samples = self.samples
        return samples.weight * samples.loss.expression(samples.matrix @ x, samples.targets)

    def fingerprint(self) -> str:
        return fingerprint(self.samples, self.term)
