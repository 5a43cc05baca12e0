"""The supported CVXPY atoms, and how each one's arguments are arranged for its rule."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from problems.core.arrays import Indices
from problems.models.calculus import rules
from problems.models.calculus.rules import Derived

# CVXPY's canonicalizer turns these into matrices.
LINEAR = frozenset(
    """AddExpression Concatenate DivExpression Hstack MulExpression NegExpression Promote Sum Trace
    Vstack broadcast_to conj conv convolve diag_mat diag_vec hermitian_wrap imag index kron multiply
    nonneg_wrap nonpos_wrap nsd_wrap psd_wrap real reshape skew_symmetric_wrap special_index
    symmetric_wrap transpose upper_tri""".split()  # noqa: SIM905
)
# An expression with one of these gets its subgradient from the duals of a conic solve.
CONIC_ONLY = frozenset({"SuppFuncAtom", "quantum_rel_entr"})


class Call(NamedTuple):
    """An atom's rule and arguments. Row i of `rows` indexes the arguments of result i.

    Arrays are flattened in Fortran order.
    """

    rule: Callable[..., Derived]
    rows: Indices
    settings: tuple[Any, ...] = ()


Layout = Callable[[Any, Sequence[Indices]], Call]


def along(places: Indices, axis: Any) -> Indices:
    """Arrange the indices with one row for each result of a reduction over these axes."""
    axes = np.arange(places.ndim) if axis is None or not places.ndim else np.atleast_1d(axis)
    moved = np.moveaxis(places, axes.tolist(), range(-axes.size, 0))
    return moved.reshape((-1, int(np.prod([places.shape[each] for each in axes]))), order="F")


def _broadcast(atom: Any, places: Sequence[Indices]) -> Indices:
    return np.column_stack([np.broadcast_to(each, atom.shape).ravel("F") for each in places])


def _elementwise(rule: Callable[..., Derived]) -> Layout:
    return lambda atom, places: Call(rule, _broadcast(atom, places))


def _reduction(rule: Callable[..., Derived]) -> Layout:
    return lambda atom, places: Call(rule, along(places[0], atom.axis))


def _of_matrix(rule: Callable[..., Derived]) -> Layout:
    return lambda atom, places: Call(rule, along(places[0], (-2, -1)))


def _top(count: float, size: int) -> tuple[float, ...]:
    """Return the ascending weights that sum the `count` largest. `count` may be fractional."""
    return tuple(np.clip(count - np.arange(size)[::-1], 0.0, 1.0))


def accepts_negatives(atom: Any) -> bool:
    """Return whether this is a power or a mean that CVXPY's solve defines for all numbers.

    The exponents are 0, 1, 2, 4, 8, ..., and every even one if a power cone is used. A geometric
    mean must be that of one entry. CVXPY's `domain` differs: it restricts x**2.0, for example.
    """
    if (name := type(atom).__name__) in ("GeoMean", "GeoMeanApprox"):
        return len(atom.w) == 1
    if name not in ("Power", "PowerApprox"):
        return False
    p = float(atom.p.value)
    return p == 0 or (p >= 1 and (np.log2(p).is_integer() or (name == "Power" and p % 2 == 0)))


def running(places: Indices, axis: int | None) -> Indices:
    """Arrange the indices with one row for each running sum or maximum along this axis."""
    return places.reshape(1, -1) if axis is None else along(places, axis)


def _power(atom: Any, places: Sequence[Indices]) -> Call:
    """Choose a power's rule. One that CVXPY treats as increasing is 0 for negative arguments."""
    p = float(atom.p.value)
    if p > 1 and not atom.args[0].is_affine() and atom.args[0].is_convex() and atom.is_incr(0):
        rule = rules.power_of_positive_part
    elif accepts_negatives(atom):
        rule = rules.power
    else:
        rule = rules.power_of_nonnegative
    return Call(rule, _broadcast(atom, places), (p,))


def _geo_mean(atom: Any, places: Sequence[Indices]) -> Call:
    rows = along(places[0], getattr(atom, "axis", None))[:, getattr(atom, "_keep", slice(None))]
    if accepts_negatives(atom):
        return Call(rules.power, rows, (1.0,))
    return Call(rules.geo_mean, rows, (tuple(map(float, atom.w)),))


def _sum_largest(atom: Any, places: Sequence[Indices]) -> Call:
    rows = along(places[0], getattr(atom, "axis", None))
    return Call(rules.sorted_dot, rows, (_top(atom.k, rows.shape[1]),))


def _dotsort(atom: Any, places: Sequence[Indices]) -> Call:
    weights = dense(atom.args[1].value).ravel()
    padded = np.r_[weights, np.zeros(places[0].size - weights.size)]
    return Call(rules.sorted_dot, along(places[0], None), (tuple(np.sort(padded)),))


def _quad_over_lin(atom: Any, places: Sequence[Indices]) -> Call:
    rows = along(places[0], getattr(atom, "axis", None))
    return Call(rules.quad_over_lin, np.c_[rows, np.full(len(rows), places[1].item())])


def _quad_form(atom: Any, places: Sequence[Indices]) -> Call:
    matrix = atom.args[1].value
    return Call(rules.quad_form, along(places[0], None), ((matrix + matrix.T) / 2,))


def _matrix_frac(atom: Any, places: Sequence[Indices]) -> Call:
    rows = np.hstack([along(each, None) for each in places])
    return Call(rules.matrix_frac, rows, (len(places[1]),))


def _eigenvalues(atom: Any, places: Sequence[Indices]) -> Call:
    weights = _top(getattr(atom, "k", 1), places[0].shape[-1])
    return Call(rules.largest_eigenvalues, along(places[0], (-2, -1)), (weights,))


def _singular_values(atom: Any, places: Sequence[Indices]) -> Call:
    count = 1 if type(atom).__name__ == "sigma_max" else places[0].size
    return Call(rules.singular_values, along(places[0], None), (len(places[0]), count))


def dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else np.asarray(value)


LAYOUTS: dict[str, Layout] = {
    **{
        name: _elementwise(getattr(rules, name))
        for name in ("entr", "exp", "kl_div", "log", "log1p", "logistic", "rel_entr", "xexp")
    },
    **{name: _reduction(getattr(rules, name)) for name in ("log_sum_exp", "norm1", "norm_inf")},
    "cummax": lambda atom, at: Call(rules.cummax, running(at[0], atom.axis)),
    "cumsum": lambda atom, at: Call(rules.cumsum, running(at[0], atom.axis)),
    **{name: _of_matrix(getattr(rules, name)) for name in ("log_det", "tr_inv")},
    "von_neumann_entr": _of_matrix(rules.von_neumann_entr),
    "abs": _elementwise(rules.norm1),
    "maximum": _elementwise(rules.largest),
    "minimum": _elementwise(rules.smallest),
    "huber": lambda atom, at: Call(rules.huber, _broadcast(atom, at), (float(atom.M.value),)),
    "max": _reduction(rules.largest),
    "min": _reduction(rules.smallest),
    **dict.fromkeys(
        ("Pnorm", "PnormApprox"),
        lambda atom, at: Call(rules.pnorm, along(at[0], atom.axis), (float(atom.p),)),
    ),
    **dict.fromkeys(("Power", "PowerApprox"), _power),
    **dict.fromkeys(("GeoMean", "GeoMeanApprox"), _geo_mean),
    **dict.fromkeys(("lambda_max", "lambda_sum_largest"), _eigenvalues),
    **dict.fromkeys(("normNuc", "sigma_max"), _singular_values),
    "sum_largest": _sum_largest,
    "dotsort": _dotsort,
    "quad_over_lin": _quad_over_lin,
    "QuadForm": _quad_form,
    "MatrixFrac": _matrix_frac,
}
