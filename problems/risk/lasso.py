"""The lasso: minimize |Ax - b|² / 2 + λ |x|₁."""

import math

import numpy as np
from numpy.typing import ArrayLike

from problems.core.datamatrix import MatrixLike, checked_matrix, checked_targets
from problems.core.problem import ProxOperator
from problems.core.settings import require_at_least, require_between
from problems.numerics.sampling import planted_scores, random_matrix, seeded
from problems.risk.least_squares import LeastSquaresProx
from problems.risk.losses import Squared
from problems.risk.problem import RegularizedRisk
from problems.risk.samples import Samples
from problems.terms import L1


class Lasso(RegularizedRisk):
    """The lasso on given data, dense or sparse, with no intercept.

    λ is `lambda_fraction` times |A'b|∞, the smallest value at which 0 is optimal.
    """

    family = "lasso"

    def __init__(
        self, matrix: MatrixLike, targets: ArrayLike, lambda_fraction: float = 0.05
    ) -> None:
        require_between("lambda_fraction", lambda_fraction, 0)
        data = checked_matrix(matrix)
        samples = Samples(data, checked_targets(targets, data.shape[0]), Squared(), weight=1.0)
        self.penalty_weight = lambda_fraction * float(np.abs(samples.slope(samples.targets)).max())
        super().__init__(samples, L1(self.penalty_weight))

    def prox_operator(self) -> ProxOperator:
        return LeastSquaresProx(self.samples.matrix, self.samples.targets)


def random_lasso(
    samples: int = 1000,
    features: int = 200,
    density: float = 1.0,
    condition: float = 100.0,
    noise: float = 0.1,
    lambda_fraction: float = 0.05,
    seed: int = 0,
) -> Lasso:
    """Targets are a sparse combination of the columns, plus `noise` times as much noise."""
    require_at_least("noise", noise, 0)
    random = seeded(seed)
    matrix = random_matrix(random, samples, features, density, condition)
    targets = planted_scores(random, matrix) + noise * random.normal(size=samples)
    # Columns of about unit length are the custom, and F then does not grow with the samples.
    unit = 1 / math.sqrt(samples)
    return Lasso(unit * matrix, unit * math.sqrt(features) * targets, lambda_fraction)
