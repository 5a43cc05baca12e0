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
    """The lasso problem on your data: minimize ½ |Ax - b|² + λ |x|₁, with no intercept.

    matrix: A, dense or sparse, with one row for each sample.
    targets: the vector b.
    lambda_fraction: λ as a fraction of |A'b|∞, which is the smallest λ at which x = 0 is optimal.
        The attribute `penalty_weight` is the resulting λ.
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
    """Return a `Lasso` problem on random data, where b is a sparse combination of A's columns.

    samples, features: the numbers of rows and columns of A.
    density: the fraction of nonzero entries. Below 1, A is stored as a sparse matrix.
    condition: the condition number of a dense A. For a sparse A, it is the ratio of the largest
        column scale to the smallest.
    noise: the size of the noise that is added to b, relative to the signal.
    lambda_fraction: sets the weight of the penalty, as in `Lasso`.
    seed: the seed of the generated data.
    """
    require_at_least("noise", noise, 0)
    random = seeded(seed)
    matrix = random_matrix(random, samples, features, density, condition)
    targets = planted_scores(random, matrix) + noise * random.normal(size=samples)
    # Columns of about unit length are the custom, and F then does not grow with the samples.
    unit = 1 / math.sqrt(samples)
    return Lasso(unit * matrix, unit * math.sqrt(features) * targets, lambda_fraction)
