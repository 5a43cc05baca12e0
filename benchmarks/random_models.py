"""Random CVXPY models, each translated, solved and compared with CVXPY's own solve.

Run `python -m benchmarks.random_models [COUNT [FIRST_SEED]]`. It prints each model that does not
agree, and then the count of each outcome. `random_model(seed)` rebuilds one of them.
"""

import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from problems import InputError, cvxpy_problem
from problems.core.errors import BundlebenchError

SHAPES = (), (1,), (2,), (3,), (4,), (2, 2), (2, 3), (3, 2), (1, 3), (2, 1), (2, 1, 2)
# Whole exponents come in several types, which CVXPY does not treat alike.
HIGH = 2, 2.0, np.int64(2), 3, 3.0, 4, 4.0, 6, 1.5, 2.5, 1, 1.0
LOW, NEGATIVE = (0.5, 0.25, 1 / 3, 0.7), (-1, -1.0, -2, -0.5)
TOLERANCE = 1e-4


class Composer:
    """Composes expressions that are finite at an anchor, which the variables hold as values.

    A curvature is 1 for convex, -1 for concave and 0 for affine.
    """

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.variables = [self._variable() for _ in range(self.pick(1, 1, 2))]

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def data(self, *shape: int) -> Any:
        return self.random.normal(size=shape).round(self.pick(0, 1, 3))

    def expression(self, curvature: int, depth: int) -> Any:
        """Draw until CVXPY accepts a composition, and its rules give the wanted curvature."""
        for _ in range(10 if depth else 0):
            try:
                if curvature and self.random.random() < 0.75:
                    found = self._nonlinear(curvature, depth - 1)
                else:
                    found = self._linear(self.expression(curvature, depth - 1))
                fits = (found.is_affine, found.is_convex, found.is_concave)[curvature]()
                value = np.asarray(found.value, dtype=float)
            except Exception:  # noqa: BLE001 - CVXPY rejects some shapes with a bare Exception
                continue
            if fits and 0 < found.size <= 12 and (np.abs(value) < 100).all():
                return found
        return self.pick(*self.variables)

    def scalar(self, curvature: int, depth: int) -> Any:
        """Unequal weights show an entry that is in the wrong place."""
        entries = self.expression(curvature, depth)
        return cp.sum(cp.multiply(0.5 + np.abs(self.data(*entries.shape)), entries))

    def constraint(self) -> Any:
        """Return a constraint that holds at the anchor."""
        kind = self.pick("<=", "<=", "<=", ">=", ">=", "linear", "linear", "==", "cone")
        if kind == "cone":
            return self._cone()
        curvature = {"<=": 1, ">=": -1}.get(kind, 0)
        side = self.expression(curvature, self.pick(1, 2))
        if kind == "==":
            first = cp.vec(side, order=self.pick("C", "F"))[: self.pick(1, 2)]
            return first == first.value
        slack = 0.1 + np.abs(self.data(*side.shape)) / 2
        if kind == ">=":
            return side >= side.value - slack
        bound = self.pick(side.value + slack, np.max(side.value + slack))
        return side <= bound if self.pick(1, 1, 1, 0) else cp.NonNeg(bound - side)

    def _cone(self) -> Any:
        u, v, w = (self._positive(self.scalar(0, 1)) for _ in range(3))
        vector, matrix = cp.vec(self.expression(0, 1), order="F"), self._definite()
        return self.pick(
            lambda: cp.SOC(u + np.linalg.norm(vector.value), vector),
            lambda: matrix >> 0,
            lambda: cp.ExpCone(u - u.value, v, w + v.value),
            lambda: cp.PowCone3D(u, v, w - w.value, 0.3),
        )()

    def _variable(self) -> Any:
        shape = self.pick(*SHAPES)
        kinds: list[dict[str, Any]] = [{}] * 5
        kinds += [{"nonneg": True}, {"nonpos": True}, {"bounds": [-1, 2]}]
        if shape == (2, 2):
            kinds += [{"symmetric": True}, {"PSD": True}, {"diag": True}] * 2
        variable, anchor = cp.Variable(shape, **(kind := self.pick(*kinds))), self.data(*shape)
        if kind.keys() & {"symmetric", "PSD"}:
            anchor = anchor @ anchor.T / 2 + np.eye(2)
        elif kind.keys() & {"nonneg", "nonpos"}:
            anchor = (np.abs(anchor) + 0.5) * (1 if "nonneg" in kind else -1)
        variable.value = variable.project(anchor)
        return variable + np.zeros(shape) if "diag" in kind else variable

    def _axis(self, e: Any, keepdims: bool = True) -> dict[str, Any]:
        axis = {"axis": self.pick(None, *range(e.ndim), *[-1][: e.ndim])}
        return axis | {"keepdims": self.pick(False, True)} if keepdims else axis

    def _positive(self, e: Any) -> Any:
        return e + max(0.0, round(0.5 - float(np.min(e.value)), 1))

    def _definite(self) -> Any:
        entries = cp.vec(self.expression(0, 1), order="F")
        matrix = entries[np.array([[0, 1], [1, 2]]) % entries.size]
        return matrix + np.eye(2) * math.ceil(1 - np.linalg.eigvalsh(matrix.value)[0])

    def _linear(self, e: Any) -> Any:
        pick, data, order = self.pick, self.data, self.pick("C", "F")
        return pick(
            lambda: e + data(*e.shape),
            lambda: e + data(2, *[1] * e.ndim),
            lambda: e + self.expression(0, 1),
            lambda: cp.multiply(data(*e.shape), e),
            lambda: cp.Parameter(nonneg=True, value=pick(0.0, 0.5, 2.0)) * e,
            lambda: e / pick(2, -4.0),
            lambda: data(pick(1, 2, 3), e.shape[0]) @ e,
            lambda: e @ np.abs(data(e.shape[-1], 2)),
            lambda: e.T,
            lambda: pick(e[::-1], e[..., -1], e[[0, -1, 0]], e[data(*e.shape) > 0]),
            lambda: cp.reshape(e, e.shape[::-1], order=order),
            lambda: cp.vec(e, order=order),
            lambda: cp.sum(e, **self._axis(e)),
            lambda: cp.mean(e, **self._axis(e)),
            lambda: cp.cumsum(e, **self._axis(e, keepdims=False)),
            lambda: cp.cumsum(e, **self._axis(e, keepdims=False)),
            lambda: cp.diff(e, axis=pick(*range(e.ndim), 0)),
            lambda: pick(cp.hstack, cp.vstack)([e, 2 * e + 1]),
            lambda: cp.concatenate([e, data(*e.shape)], **self._axis(e, keepdims=False)),
            lambda: pick(cp.diag, cp.trace, cp.upper_tri)(e),
            lambda: cp.kron(*pick((data(1, 2), e), (e, data(2, 1)))),
            lambda: cp.convolve(data(2), e),
            lambda: cp.outer(e, data(2)),
            lambda: cp.power(e, pick(0, 1, 1.0)),
        )()

    def _nonlinear(self, curvature: int, depth: int) -> Any:
        """Draw an atom of either curvature, and negate it if necessary."""
        own = self.pick(1, 1, -1)
        e = self.expression(self.pick(0, own, own, -own), depth)
        e = e + self.data(*e.shape) if self.pick(0, 1) else e
        atom = self.pick(*(self._convex(e) if own > 0 else self._concave(e)))()
        return atom if own == curvature else -atom

    def _convex(self, e: Any) -> list[Callable[[], Any]]:
        pick, axis, positive = self.pick, self._axis(e), self._positive(e)
        approx = {"approx": pick(True, True, False)}
        return [
            lambda: pick(cp.abs, cp.pos, cp.neg, cp.square)(e),
            lambda: pick(cp.exp, cp.logistic)(e),
            lambda: cp.power(pick(e, positive), pick(*HIGH), **approx),
            lambda: cp.power(pick(e, positive), pick(*HIGH), **approx),
            lambda: cp.power(positive, pick(*NEGATIVE), **approx),
            lambda: cp.huber(e, pick(0.5, 1, 2)),
            lambda: cp.scalene(e, 2, 0.5),
            lambda: cp.maximum(e, pick(self.data(*e.shape), self.expression(1, 1))),
            lambda: pick(cp.max, cp.log_sum_exp)(e, **axis),
            lambda: pick(cp.norm1, cp.norm_inf, cp.ptp, cp.std)(e, **axis),
            lambda: cp.pnorm(e, 2, **axis),
            lambda: cp.pnorm(e, pick(1, 1.5, 2.0, 3, "inf"), **approx),
            lambda: cp.sum_squares(e, **axis),
            lambda: cp.cummax(e, axis=axis["axis"]),
            lambda: cp.sum_largest(e, pick(1, 2, 1.5), **pick({}, axis)),
            lambda: pick(cp.tv, cp.var, lambda e: cp.cvar(e, 0.6))(e),
            lambda: cp.dotsort(e, self.data(pick(1, 2))),
            lambda: cp.quad_form(e, np.eye(e.size) + 1),
            lambda: cp.quad_over_lin(e, self._positive(self.scalar(-1, 1))),
            lambda: pick(cp.kl_div, cp.rel_entr)(positive, self._positive(self.scalar(0, 1))),
            lambda: pick(cp.xexp, cp.inv_pos, cp.inv_prod)(positive),
            lambda: pick(cp.sigma_max, cp.normNuc, cp.mixed_norm)(e),
            lambda: pick(cp.lambda_max, cp.tr_inv)(self._definite()),
            lambda: cp.matrix_frac(e, self._definite()),
        ]

    def _concave(self, e: Any) -> list[Callable[[], Any]]:
        pick, positive, approx = self.pick, self._positive(e), self.pick(True, True, False)
        return [
            lambda: pick(cp.log, cp.log1p, cp.sqrt, cp.entr)(positive),
            lambda: cp.power(positive, pick(*LOW), approx=approx),
            lambda: cp.minimum(e, pick(self.data(*e.shape), self.expression(-1, 1))),
            lambda: cp.min(e, **self._axis(e)),
            lambda: cp.sum_smallest(e, pick(1, 2)),
            lambda: cp.geo_mean(positive, self.random.integers(0, 3, e.size), approx=approx),
            lambda: cp.geo_mean(positive, **pick({}, self._axis(e))),
            lambda: cp.pnorm(positive, pick(0.5, -1, -2.0), approx=approx),
            lambda: cp.harmonic_mean(positive),
            lambda: pick(cp.log_det, cp.lambda_min)(self._definite()),
        ]


def random_model(seed: int) -> Any:
    """Return a small feasible model. A penalty on each variable usually keeps it bounded."""
    composer = Composer(seed)
    pick = composer.pick
    with warnings.catch_warnings(action="ignore"):
        f = sum(composer.scalar(1, pick(1, 2, 3)) for _ in range(pick(1, 1, 2)))
        for x in composer.variables:
            away = x - 2 * composer.data(*x.shape)
            f += pick(cp.sum_squares(away), cp.sum_squares(away) / 4, 8 * cp.sum(cp.abs(away)))
        constraints = [composer.constraint() for _ in range(pick(0, 1, 1, 2))]
    model = cp.Problem(pick(cp.Minimize(f), cp.Minimize(f), cp.Maximize(-f)), constraints)
    for variable in model.variables():
        variable.value = None
    return model


def outcome(seed: int) -> tuple[str, str]:
    """Return how the model with this seed fares, and the details if it does not agree."""
    model = random_model(seed)
    with warnings.catch_warnings(action="ignore"):
        try:
            model.solve("CLARABEL")
            status = model.status
        except Exception as error:  # noqa: BLE001 - CVXPY raises errors of many kinds
            status = f"{type(error).__name__}: {error}"
        if status != cp.OPTIMAL:
            # There is nothing to compare with, but loading the model must not crash.
            with suppress(BundlebenchError):
                cvxpy_problem(model)
            return "CVXPY failed", status
        try:
            fault = _fault(model, cvxpy_problem(model), np.random.default_rng(seed))
        except InputError as error:
            return "refused", str(error)
        except BundlebenchError as error:
            return "not solved", str(error)
        solved, evaluated = model.solution.opt_val, model.objective.value
    if fault and abs(solved - evaluated) > TOLERANCE * max(1.0, abs(solved)):
        return "CVXPY failed", f"it reports {solved:.9g} where its objective is {evaluated:.9g}"
    return ("wrong", fault) if fault else ("agreed", "")


def _fault(model: Any, problem: Any, random: np.random.Generator) -> str | None:
    """Compare the optimal values, and test cuts against the values at other points."""
    optimum = model.solution.opt_val * (-1 if problem.sense == "max" else 1)
    solution, oracle = problem.solve_whole(), problem.oracle()
    if not abs(solution.value - optimum) <= TOLERANCE * max(1.0, abs(optimum)):
        return f"the optimal value is {solution.value:.9g}, and CVXPY's is {optimum:.9g}"
    steps = random.uniform(-0.5, 1.5, (3, solution.point.size))
    points = [solution.point, problem.start, *(solution.point + steps * steps[::-1])]
    answers = [(x, oracle(x)) for x in points if np.isfinite(x).all()]
    for x, cut in answers:
        for y, above in answers:
            size = 1 + abs(cut.value) + np.abs(cut.slope) @ np.abs(y - x)
            if math.inf > cut.value + cut.slope @ (y - x) > above.value + TOLERANCE * size:
                return f"the cut at {x} is above f at {y}"
    fault: str | None = problem.check_point(solution.point, solution.value)
    return fault


def main(count: int = 5000, first: int = 0) -> None:
    counts: Counter[str] = Counter()
    for seed in range(first, first + count):
        try:
            kind, details = outcome(seed)
        except Exception as error:  # noqa: BLE001 - one crash must not end a long run
            kind, details = "crashed", f"{type(error).__name__}: {error}"
        counts[kind] += 1
        if details:
            print(f"{seed}: {kind}: {' '.join(details.split()):.300}", flush=True)
    print(dict(counts), f"in {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
