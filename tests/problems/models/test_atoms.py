"""Every supported atom, against CVXPY's values and optimum, and the subgradient inequality."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.wraps import symmetric_wrap
from scipy import sparse

from problems import cvxpy_problem
from problems.models.calculus.atoms import CONIC_ONLY, LAYOUTS, LINEAR
from problems.models.conic_sum import Differentiated

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = np.array([[1.0, 0, 2], [0, 1, 1]])
CENTRE = np.array([1, 2, 0, -1, 1, 0.5])
GRAM = np.eye(6) + np.ones((6, 6))


def wide(x):
    return cp.reshape(x, (2, 3), order="C")


def symmetric(x):
    return x[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])]


def definite(x):
    return symmetric(x) + np.eye(3) * 3 + cp.sum(x) * np.eye(3)


def cube(x):
    return cp.reshape(cp.hstack([x, -x]), (2, 3, 2), order="C")


def support(x):
    w = cp.Variable(6)
    return cp.suppfunc(w, [cp.norm2(w) <= 1, w[0] >= 0])(x - 1)


# Each is convex in x, a vector of six.
EVERYWHERE = {
    "abs": lambda x: cp.abs(wide(x) - TABLE),
    "maximum": lambda x: cp.maximum(TABLE, x[:3], x[3], x[4:][:, None]),
    "minimum": lambda x: -cp.minimum(x[:3], wide(x), 1),
    "pos, neg, scalene": lambda x: cp.pos(x - 1) + cp.neg(x) + cp.scalene(x, 2, 3),
    "max": lambda x: cp.max(wide(x), axis=0) + cp.max(x),
    "min": lambda x: -cp.min(wide(x), axis=1, keepdims=True),
    "max of a cube": lambda x: cp.max(cube(x), axis=1) + cp.sum(cp.abs(cube(x) - 1), axis=1),
    "norm1": lambda x: cp.norm1(wide(x) - TABLE, axis=1, keepdims=True) + TABLE,
    "norm_inf": lambda x: cp.norm_inf(wide(x), axis=0) + cp.norm_inf(x - 1),
    "norm2": lambda x: cp.norm(wide(x), 2, axis=1) + cp.norm(wide(x) - 1, "fro"),
    "pnorm": lambda x: cp.pnorm(x, 3) + cp.pnorm(x - 1, 1.5, approx=False),
    "irrational pnorm": lambda x, **options: cp.pnorm(x, np.e, **options),
    "mixed_norm, tv": lambda x: cp.mixed_norm(wide(x), 2, 1) + cp.tv(x) + cp.tv(wide(x)),
    "std, var, ptp": lambda x: cp.std(x) + cp.var(x) + cp.ptp(x),
    "sum_largest": lambda x: cp.sum_largest(x, 2) - cp.sum_smallest(wide(x), 3),
    "cvar": lambda x: cp.cvar(x, 0.75),
    "dotsort": lambda x: cp.dotsort(x, [2, -1, 2, 0.5]),
    "cummax": lambda x: cp.cummax(wide(x), axis=1) + cp.cummax(wide(x), axis=0),
    "cumsum": lambda x: cp.abs(cp.cumsum(wide(x), axis=1)) + cp.cumsum(cp.abs(wide(x)), axis=0),
    "log_sum_exp": lambda x: cp.log_sum_exp(wide(x), axis=0) + cp.log_sum_exp(x),
    "logistic": lambda x: cp.logistic(x),
    "exp": lambda x: cp.exp(x / 100),
    "huber": lambda x: cp.huber(x, cp.Parameter(nonneg=True, value=0.5)) + cp.huber(x - 1),
    "even powers": lambda x: cp.square(x) + (x - 1) ** 4 + x**1,
    "power of a convex part": lambda x: cp.power(cp.maximum(x, x[0], 0), 1.5),
    "sum_squares": lambda x: cp.sum_squares(wide(x) - TABLE) + cp.square(cp.norm1(x)),
    "quad_form": lambda x: cp.quad_form(x, GRAM) - cp.quad_form(x, -sparse.eye_array(6).tocsc()),
    "lambda_max": lambda x: cp.lambda_max(symmetric(x)) - cp.lambda_min(symmetric(x) - 1),
    "lambda_sum_largest": lambda x: cp.lambda_sum_largest(symmetric(x), 2),
    "sigma_max": lambda x: cp.sigma_max(wide(x)),
    "normNuc": lambda x: cp.normNuc(wide(x)) + cp.normNuc(wide(x).T - 1),
    "support function": support,
    "complex": lambda x: cp.abs((TABLE + 1j * TABLE[::-1]) @ x[:3]) + cp.imag(1j * x[3:5]),
    "products": lambda x: cp.abs(cp.kron(TABLE, wide(x)) / 2 - cp.outer(np.arange(4), np.ones(9))),
    "convolution": lambda x: cp.abs(cp.convolve([1, -2], x)) + cp.abs(cp.vdot(TABLE, wide(x))),
    "diagonals": lambda x: cp.abs(cp.diag(cp.diag(symmetric(x))) - cp.trace(cp.diag(x))),
    "triangle": lambda x: cp.norm1(cp.upper_tri(cp.vstack([wide(x), cp.abs(TABLE[0])]))),
    "stacks": lambda x: cp.concatenate([cp.abs(wide(x)), cp.broadcast_to(x[:3], (2, 3))], axis=0),
    "sparse data": lambda x: cp.abs(cp.multiply(sparse.csr_array(TABLE), wide(x)) - cp.mean(x)),
    "differences": lambda x: cp.abs(cp.diff(x, 2)) + cp.conj(x[::-1][:4]),
}
# Each is convex where x >= 0.
NONNEGATIVE = {
    "log": lambda x: -cp.log(x) - cp.log1p(cp.minimum(x, x[0])),
    "entr": lambda x: -cp.entr(x),
    "xexp": lambda x: cp.xexp(x / 100),
    "rel_entr": lambda x: cp.rel_entr(wide(x), wide(x[::-1]) + 1),
    "kl_div": lambda x: cp.kl_div(x[:3], x[3:]),
    "powers": lambda x: x**3 + cp.inv_pos(x) - cp.sqrt(x) + cp.power(x, 1.5, approx=False),
    "irrational power": lambda x, **options: cp.power(x, np.e, **options),
    "concave pnorm": lambda x: -cp.pnorm(x, 0.5) - cp.harmonic_mean(x),
    "geo_mean": lambda x: -cp.geo_mean(x, [1, 0, 2, 1, 1, 3]) - cp.geo_mean(x[:2], approx=False),
    "irrational weights": lambda x, **options: (
        -cp.geo_mean(x[:5], [np.pi, 0, 1, 2, 0.5], **options)
    ),
    "inv_prod": lambda x: cp.inv_prod(x[:2]),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[1:] - 1, x[0]),
    "log_det": lambda x: -cp.log_det(definite(x)),
    "tr_inv": lambda x: cp.tr_inv(definite(x)),
    "matrix_frac": lambda x: cp.matrix_frac(wide(x).T - 1, definite(x)),
    "von_neumann_entr": lambda x: -cp.von_neumann_entr(symmetric_wrap(definite(x)[:2, :2] / 10)),
}


def written(name, **options):
    x = cp.Variable(6, nonneg=name in NONNEGATIVE)
    entries = (EVERYWHERE | NONNEGATIVE)[name](x, **options)
    # Unequal weights show an entry that is in the wrong place.
    weights = 1 + np.arange(entries.size).reshape(entries.shape) / entries.size
    return x, cp.sum(cp.multiply(weights, entries))


def points(nonnegative):
    """Ties, points beside them, and points far away."""
    random = np.random.default_rng(1)
    ties = [np.zeros(6), np.ones(6), np.array([1.0, 0, 0, 1, 0, 1]), TABLE.ravel()]
    ties += list(random.integers(-1, 3, (4, 6)).astype(float))
    beside = [tie + 1e-3 * random.normal(size=6) for tie in ties for _ in range(2)]
    far = [size * random.normal(size=6) for size in (1, 1, 1e3, 1e4)] + [np.full(6, 1e4)]
    return [np.abs(each) if nonnegative else each for each in (*ties, *beside, *far)]


@pytest.mark.parametrize("name", EVERYWHERE | NONNEGATIVE)
def test_an_atom_has_cvxpys_values_and_optimum_and_valid_cuts(name):
    if cp.__version__.startswith("1.8.") and name in ("max of a cube", "norm1"):
        pytest.skip("this CVXPY cannot solve the model itself")
    x, f = written(name)
    f = f + cp.sum_squares(x - CENTRE)
    problem = cvxpy_problem([f])
    if name.startswith("irrational"):
        # By default CVXPY rounds an exponent to a fraction, and we do not.
        x, f = written(name, approx=False)
        f = f + cp.sum_squares(x - CENTRE)
    is_conic = name in ("support function", "complex")
    assert isinstance(problem.summands[0], Differentiated) != is_conic
    tolerance, oracle, cuts = 1e-6 if is_conic else 1e-10, problem.oracle(), []
    for point in points(name in NONNEGATIVE)[:: 4 if is_conic else 1]:
        answer, x.value = oracle(point), point
        if answer.value == np.inf:
            assert name in NONNEGATIVE and point.min() == 0
            continue
        assert answer.value == pytest.approx(f.value, rel=tolerance, abs=tolerance)
        cuts.append((point, answer.value, answer.slope))
    for (point, value, slope), (other, above, _) in itertools.permutations(cuts, 2):
        slack = tolerance * (1 + abs(value) + abs(above) + np.abs(slope) @ np.abs(other - point))
        assert value + slope @ (other - point) <= above + slack, (point, other)

    x.value = None
    optimum = cp.Problem(cp.Minimize(f)).solve("CLARABEL", canon_backend="SCIPY")
    assert oracle(problem.term.prox(x.value, 1.0)).value == pytest.approx(optimum, 1e-5, 1e-6)
    assert problem.solve_whole().value == pytest.approx(optimum, 1e-5, 1e-6)


def test_no_accepted_atom_is_left_untested():
    def names(node):
        return {type(node).__name__}.union(*map(names, node.args))

    tested = set().union(*(names(written(name)[1]) for name in EVERYWHERE | NONNEGATIVE))
    # Wraps only assert a property, and conv is the former name of convolve. The slow
    # quantum_rel_entr is in test_transforms.py.
    untested = {*LAYOUTS, *CONIC_ONLY, *LINEAR} - tested - {"conv", "real", "quantum_rel_entr"}
    assert not {name for name in untested if not name.endswith("_wrap")}
