import math
import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets, linear_model
from sklearn.svm import LinearSVC

from problems.core.errors import InputError, SettingError, UnsupportedError
from problems.risk.lasso import Lasso, random_lasso
from problems.risk.svm import Svm, random_svm
from problems.whole.backends import Attempt


def objective(problem, x):
    return problem.oracle()(x).value + problem.term(x)


@pytest.mark.parametrize("fraction", [0.5, 0.05, 0.001])
def test_lasso_agrees_with_scikit_learn_on_diabetes(fraction):
    matrix, targets = datasets.load_diabetes(return_X_y=True)
    problem = Lasso(matrix, targets, fraction)
    alpha = problem.penalty_weight / targets.size
    fit = linear_model.Lasso(alpha, fit_intercept=False, tol=1e-12, max_iter=10**5)
    theirs = fit.fit(matrix, targets).coef_
    value = np.sum((matrix @ theirs - targets) ** 2) / 2 + targets.size * alpha * abs(theirs).sum()
    assert objective(problem, theirs) == pytest.approx(value, rel=1e-12)
    assert problem.solve_whole().value == pytest.approx(value, rel=1e-8)


def test_a_tall_lasso_is_solved_in_its_short_form(monkeypatch):
    sizes, run = [], Attempt.run

    def noting(attempt, program, limits):
        sizes.append(program.cost.size)
        return run(attempt, program, limits)

    tall = random_lasso(400, 20, condition=1e4)
    as_given = Lasso(sparse.csr_array(tall.samples.matrix), tall.samples.targets).solve_whole()
    monkeypatch.setattr(Attempt, "run", noting)
    solution = tall.solve_whole()
    assert solution.confirmed and sizes == [21]
    assert solution.value == pytest.approx(as_given.value, rel=1e-8)


@pytest.mark.parametrize("loss", ["hinge", "logistic"])
def test_svm_agrees_with_scikit_learn(loss):
    matrix, labels = datasets.make_classification(100, 6, random_state=0)
    problem = Svm(matrix, labels, loss, "l2")
    options = {"C": 1 / (100 * problem.penalty_weight), "fit_intercept": False, "tol": 1e-10}
    fit = {
        "hinge": LinearSVC(loss="hinge", max_iter=10**6, random_state=0, **options),
        "logistic": linear_model.LogisticRegression(**options),
    }[loss]
    theirs = objective(problem, fit.fit(matrix, labels).coef_[0])
    assert problem.solve_whole().value == pytest.approx(theirs, rel=1e-8)


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_highs_and_clarabel_agree_on_a_linear_program(method):
    problem = random_svm(80, 6)
    solution = problem.solve_whole(method)
    assert f"HiGHS {method}" in solution.method
    assert solution.value == pytest.approx(problem.solve_whole().value, rel=1e-8)
    assert objective(problem, solution.point) == pytest.approx(solution.value)


def test_simplex_is_unsupported_beyond_linear_programs():
    with pytest.raises(UnsupportedError, match="linear program"):
        random_lasso(10, 3).solve_whole("simplex")


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_a_whole_solve_respects_its_time_limit(method):
    with pytest.raises(TimeoutError):
        random_svm(200, 10).solve_whole(method, seconds=0)


@pytest.mark.parametrize("unit", [1e-5, 1e4])
def test_the_reference_does_not_depend_on_units(unit):
    matrix, targets = datasets.load_diabetes(return_X_y=True, scaled=False)
    plain, scaled = Lasso(matrix, targets), Lasso(matrix * unit, targets / unit)
    assert objective(scaled, scaled.solve_whole().point) * unit**2 == pytest.approx(
        plain.solve_whole().value, rel=1e-8
    )
    for penalty in ("l1", "l2"):
        plain, scaled = (Svm(matrix * u, targets > 140, "logistic", penalty) for u in (1, unit))
        assert scaled.solve_whole().value == pytest.approx(plain.solve_whole().value, rel=1e-8)


@pytest.mark.parametrize("generate", [random_lasso, random_svm])
def test_zero_is_optimal_from_a_fraction_of_one_on(generate):
    below, above = (generate(40, 5, lambda_fraction=f).solve_whole().point for f in (0.98, 1.02))
    assert abs(above).max() < 1e-6 < 1e-3 < abs(below).max()


@pytest.mark.parametrize(
    ("samples", "features", "density"),
    [(30, 8, 1), (8, 30, 1), (30, 8, 0.3), (8, 30, 0.3), (900, 600, 0.002), (600, 900, 0.002)],
)
def test_the_prox_of_least_squares_is_stationary(samples, features, density):
    problem = random_lasso(samples, features, density)
    prox, oracle, random = problem.prox_operator(), problem.oracle(), np.random.default_rng(0)
    for step in (1.0, 1e-3, 1e3, 1.0):
        x = random.normal(size=features)
        point = prox(x, step)
        assert oracle(point).slope == pytest.approx((x - point) / step, abs=1e-8)


@pytest.mark.parametrize("shape", [(40, 10), (10, 40)])
def test_a_dense_matrix_has_the_condition_asked_for(shape):
    assert np.linalg.cond(random_lasso(*shape, condition=1e4).samples.matrix) == pytest.approx(1e4)


def test_a_sparse_matrix_has_the_density_asked_for():
    assert random_lasso(100, 50, density=0.1).samples.matrix.nnz == 500


@pytest.mark.parametrize("generate", [random_lasso, random_svm])
def test_the_fingerprint_follows_the_content(generate):
    problem = generate(20, 4)
    others = [generate(20, 4, seed=1), generate(20, 4, lambda_fraction=0.5)]
    assert generate(20, 4).fingerprint() == pickle.loads(pickle.dumps(problem)).fingerprint()
    assert len({p.fingerprint() for p in [problem, *others]}) == 3


def test_the_loss_is_part_of_the_fingerprint():
    hinge, logistic = (Svm([[1], [1]], [0, 1], loss) for loss in ("hinge", "logistic"))
    assert hinge.term == logistic.term
    assert hinge.fingerprint() != logistic.fingerprint()


@pytest.mark.parametrize("labels", [[0, 1, 1], [2.5, 4, 4], ["no", "yes", "yes"], [False, 1, True]])
def test_any_two_labels_give_the_same_problem(labels):
    matrix = [[1, 0], [2, 1], [0, 3]]
    assert Svm(matrix, labels).fingerprint() == Svm(matrix, [-1, 1, 1]).fingerprint()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Lasso([[1, 2], [math.nan, 4]], [1, 2]), "row 2, column 1"),
        (lambda: Lasso(sparse.csc_matrix([[0, math.inf], [1, 0]]), [1, 2]), "row 1, column 2"),
        (lambda: Lasso([[1], [2]], [1, math.nan]), "target in row 2"),
        (lambda: Lasso([[1], [2]], [1, 2, 3]), "2 samples need 2 targets"),
        (lambda: Lasso([1, 2], [1, 2]), "rows and columns"),
        (lambda: Lasso([["a"]], [1]), "array of numbers"),
        (lambda: Svm([[1], [2]], [1, 1]), "two classes, not of 1"),
        (lambda: Svm([[1], [2], [3]], ["a", "b", "c"]), "not of 3: a, b, c"),
        (lambda: Svm([[1], [2]], [1, math.nan]), "target in row 2"),
    ],
)
def test_bad_data_is_refused_with_its_place(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("samples", 1.5),
        ("features", 0),
        ("density", 2),
        ("condition", 0.5),
        ("noise", -1),
        ("loss", "square"),
        ("penalty", "l0"),
        ("lambda_fraction", 0),
        ("seed", -1),
    ],
)
def test_a_wrong_setting_is_named(key, value):
    with pytest.raises(SettingError, match=f"^{key} "):
        random_svm(**{key: value})
