"""Linear classification: minimize the mean hinge or logistic loss, plus a penalty."""

import numpy as np
from numpy.typing import ArrayLike

from problems.core.arrays import Vector
from problems.core.datamatrix import MatrixLike, checked_matrix, checked_targets
from problems.core.errors import InputError
from problems.core.settings import require_at_least, require_between, require_choice, require_count
from problems.numerics.sampling import planted_scores, random_matrix, seeded
from problems.risk.problem import RegularizedRisk
from problems.risk.samples import Hinge, Logistic, Loss, Samples
from problems.terms import L1, SquaredL2

LOSSES: dict[str, Loss] = {"hinge": Hinge(), "logistic": Logistic()}
PENALTIES = ("l1", "l2")


class Svm(RegularizedRisk):
    """A linear classifier on your data: minimize the mean loss plus a penalty, with no intercept.

    matrix: the features, dense or sparse, with one row for each sample.
    labels: the class of each sample. Any two values will do; the one that sorts last counts as +1.
    loss: "hinge" for a support vector machine, or "logistic" for logistic regression.
    penalty: "l1" for λ |x|₁, or "l2" for (λ / 2) |x|².
    lambda_fraction: sets λ. With g a subgradient of the mean loss at 0, λ is this fraction of |g|∞
        for "l1", so that x = 0 is optimal for fractions of 1 or more. For "l2" it is this fraction
        of |g|². In both cases, scaling the matrix does not change the optimal value.
    """

    family = "svm"
    builtin = True

    def __init__(
        self,
        matrix: MatrixLike,
        labels: ArrayLike,
        loss: str = "hinge",
        penalty: str = "l1",
        lambda_fraction: float = 0.05,
    ) -> None:
        require_choice("loss", loss, LOSSES)
        require_choice("penalty", penalty, PENALTIES)
        require_between("lambda_fraction", lambda_fraction, 0)
        data = checked_matrix(matrix)
        count = data.shape[0]
        samples = Samples(data, _signs(labels, count), LOSSES[loss], weight=1 / count)
        slope = samples.cut(np.zeros(count)).slope
        scale, term = (np.abs(slope).max(), L1) if penalty == "l1" else (slope @ slope, SquaredL2)
        self.penalty_weight = lambda_fraction * float(scale)
        super().__init__(samples, term(self.penalty_weight))


def _signs(labels: ArrayLike, count: int) -> Vector:
    """-1 for the label that sorts first, and 1 for the other."""
    values = np.asarray(labels)
    values = checked_targets(values, count) if values.dtype.kind in "biuf" else values.astype(str)
    classes = np.unique(values)
    if classes.size != 2:
        shown = ", ".join(map(str, classes[:5])) + (", ..." if classes.size > 5 else "")
        raise InputError(f"svm needs labels of two classes, not of {classes.size}: {shown}")
    return checked_targets(np.where(values == classes[1], 1.0, -1.0), count)


def random_svm(
    samples: int = 2000,
    features: int = 50,
    density: float = 1.0,
    condition: float = 10.0,
    noise: float = 0.5,
    loss: str = "hinge",
    penalty: str = "l1",
    lambda_fraction: float = 0.05,
    seed: int = 0,
) -> Svm:
    """Return an `Svm` problem on random data, with two classes of equal size.

    A sample's label says whether a sparse linear score of its features, plus noise, is high.

    samples, features, density, condition: describe the matrix, as in `random_lasso`.
    noise: the size of the noise, relative to the score.
    loss, penalty, lambda_fraction: as in `Svm`.
    seed: the seed of the generated data.
    """
    require_count("samples", samples, 2)
    require_at_least("noise", noise, 0)
    random = seeded(seed)
    matrix = random_matrix(random, samples, features, density, condition)
    scores = planted_scores(random, matrix) + noise * random.normal(size=samples)
    # Splitting by rank gives two classes of one size, even among ties.
    labels = np.argsort(np.argsort(scores, kind="stable")) >= samples // 2
    return Svm(matrix, labels, loss, penalty, lambda_fraction)
