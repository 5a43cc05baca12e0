"""Recognizing linear rows, balls and semidefinite blocks among CVXPY constraints on x."""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from problems.models.calculus.atoms import LINEAR, accepts_negatives, running
from problems.models.calculus.recording import affine_map, recorded
from problems.models.calculus.tape import Tape
from problems.models.sets.convex_set import Semidefinite

_LINEAR = cp.constraints.Equality, cp.constraints.Inequality, cp.Zero, cp.NonNeg, cp.NonPos
# A running sum is written as a triangular matrix only if that has at most this many entries.
_LARGEST_TRIANGLE = 2_000_000


def as_rows(constraint: Any) -> Any:
    """Return the constraint in a form that CVXPY turns into rows without new variables, or None.

    Being affine is not enough. CVXPY adds variables for `cumsum`, and for 0 times any atom.
    """
    if not isinstance(constraint, _LINEAR) or not constraint.expr.is_affine():
        return None
    return _by_matrices(constraint)


def domain_of(expression: Any) -> list[Any]:
    """Return the constraints that the atoms of an expression impose on their arguments."""
    if not isinstance(expression, cp.atoms.atom.Atom):
        return []
    own = [] if accepts_negatives(expression) else expression._domain()
    return [*own, *(each for argument in expression.args for each in domain_of(argument))]


def unfolded(constraint: Any) -> list[Any]:
    """Rewrite a bound on a maximum or absolute value as bounds on each of its pieces."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return [constraint]
    low, high = constraint.args
    # The cone of a squared norm is ill-conditioned unless the bound is near 1, so take the root.
    if _is_positive_number(high) and (root := _square_root(low)) is not None:
        return [root <= np.sqrt(high.value)]
    if pieces := _pieces(
        low, high, {"maximum": [1], "abs": [1, -1]}, {"max": [1], "norm_inf": [1, -1]}
    ):
        return [each for piece in pieces for each in unfolded(piece <= high)]
    if pieces := _pieces(high, low, {"minimum": [1]}, {"min": [1]}):
        return [each for piece in pieces for each in unfolded(low <= piece)]
    return [constraint]


def radius_of(constraint: Any, x: Any) -> float | None:
    """Return r if the constraint is |x| <= r in the Euclidean norm, or else None."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return None
    low, high = constraint.args
    is_length = type(low).__name__.startswith("Pnorm") and low.p == 2 and low.args[0] is x
    return float(np.ravel(high.value)[0]) if is_length and _is_positive_number(high) else None


def excess_of(constraints: Sequence[Any], x: Any) -> Tape | None:
    """Return the tape of the constraints' largest violation, or None if one is not supported."""
    amounts = []
    for each in constraints:
        if isinstance(each, cp.constraints.Inequality | cp.NonPos | cp.NonNeg):
            amounts.append(-each.expr if isinstance(each, cp.NonNeg) else each.expr)
        elif isinstance(each, cp.PSD) and each.expr.ndim == 2:
            amounts.append(cp.lambda_max(-(each.expr + each.expr.T) / 2))
        elif isinstance(each, cp.SOC) and each.args[1].ndim <= 2:
            height, vectors = each.args
            axis = each.axis if vectors.ndim == 2 else None
            amounts.append(cp.pnorm(vectors, 2, axis=axis) - cp.vec(height, order="F"))
        else:
            return None
    return recorded(cp.max(cp.hstack([cp.vec(each, order="F") for each in amounts])), x)


def semidefinite_blocks(
    constraints: Sequence[Any], x: Any, symmetric: Sequence[slice]
) -> Iterator[Semidefinite]:
    """Yield the constraints X ⪰ C or X ⪯ C, for a constant C and an X at a `symmetric` place."""
    free = list(symmetric)
    for each in constraints:
        is_real = isinstance(each, cp.PSD) and each.expr.ndim == 2 and not each.expr.is_complex()
        if not (free and is_real):
            continue
        tape = recorded(cp.sum(each.expr), x)
        if tape is None or tape.steps:
            continue
        matrix, offsets = affine_map([(each.expr + each.expr.T) / 2], [x])
        for place in [place for place in free if place.stop - place.start == offsets.size]:
            picks = sparse.eye_array(x.size, format="csr")[place]
            mirror = np.arange(offsets.size).reshape(each.expr.shape).T.ravel()
            factor = float(matrix[0, place.start])
            if factor and not (matrix - factor * (picks + picks[mirror]) / 2).nonzero()[0].size:
                free.remove(place)
                corner = -offsets.reshape(each.expr.shape) / factor
                yield Semidefinite(place, float(np.sign(factor)), corner)


def _by_matrices(node: Any) -> Any:
    """Rewrite the node with linear atoms alone, or return None if that is not possible."""
    if not node.args or not node.variables():
        return node
    arguments, name = [_by_matrices(each) for each in node.args], type(node).__name__
    if any(each is None for each in arguments):
        return None
    if name == "cumsum":
        return _running_sum(node, *arguments)
    if name in ("Power", "PowerApprox") and node.p.value == 1:
        return arguments[0]
    if name not in LINEAR and not isinstance(node, _LINEAR):
        return None
    is_same = all(new is old for new, old in zip(arguments, node.args, strict=True))
    return node if is_same else node.copy(arguments)


def _running_sum(atom: Any, argument: Any) -> Any:
    places = np.arange(atom.size)
    terms = running(places.reshape(argument.shape, order="F"), atom.axis)
    sums = running(places.reshape(atom.shape, order="F"), atom.axis)
    if terms.size * terms.shape[1] / 2 > _LARGEST_TRIANGLE:
        return None
    later, earlier = np.tril_indices(terms.shape[1])
    rows, columns = sums[:, later].ravel(), terms[:, earlier].ravel()
    matrix = sparse.csc_array((np.ones(rows.size), (rows, columns)))
    return cp.reshape(cp.Constant(matrix) @ cp.vec(argument, order="F"), atom.shape, order="F")


def _is_positive_number(expression: Any) -> bool:
    return expression.size == 1 and not expression.variables() and 0 < expression.value < np.inf


def _square_root(square: Any) -> Any:
    """Return the norm whose square is this expression, or None if there is none."""
    name = type(square).__name__
    if name == "quad_over_lin" and square.size == 1 and _is_positive_number(square.args[1]):
        norm, divisor = cp.pnorm(square.args[0], 2), square.args[1].value
        return norm if divisor == 1 else norm / np.sqrt(divisor)
    if name != "QuadForm" or not all(each.is_affine() and each.is_real() for each in square.args):
        return None
    if not isinstance(matrix := square.args[1].value, np.ndarray):
        return None
    values, vectors = np.linalg.eigh(matrix)
    factor = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    return cp.pnorm(factor @ cp.vec(square.args[0], order="F"), 2)


def _pieces(
    side: Any, other: Any, elementwise: dict[str, list[int]], reductions: dict[str, list[int]]
) -> list[Any]:
    name = type(side).__name__
    signs = (elementwise | reductions if other.size == 1 else elementwise).get(name, [])
    if signs == [1, -1] and not (side.args[0].is_affine() and side.args[0].is_real()):
        return []
    return [each if sign == 1 else -each for sign in signs for each in side.args]
