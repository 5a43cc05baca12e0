"""A convex function as a sequence of steps, each an affine map followed by an atom's rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.models.calculus.rules import Derived


@dataclass(frozen=True, eq=False)
class Step:
    """values[results] = rule((matrix @ values[columns] + offsets)[rows], *settings)."""

    rule: Callable[..., Derived]
    settings: tuple[Any, ...]
    columns: Indices
    matrix: Any
    transposed: Any
    offsets: Vector
    rows: Indices
    results: Indices


@dataclass(frozen=True, eq=False)
class Tape:
    """The function cost @ values + offset, where `values` is x followed by the steps' results.

    CVXPY's composition rules make the chain rule valid for any subgradient of each atom.
    """

    steps: tuple[Step, ...]
    cost: Vector
    offset: float

    @np.errstate(all="ignore")
    def __call__(self, x: Vector) -> tuple[float, Vector | None]:
        """The value, which may be infinite, and a subgradient if a finite one was found."""
        values, derivatives = np.empty(self.cost.size), []
        values[: x.size] = x
        for step in self.steps:
            arguments = step.matrix @ values[step.columns] + step.offsets
            results, partials = step.rule(arguments[step.rows], *step.settings)
            if not np.isfinite(results).all():
                return math.inf, None
            values[step.results] = results.ravel()
            derivatives.append(partials)
        adjoints = self.cost.copy()
        for step, partials in zip(self.steps[::-1], derivatives[::-1], strict=True):
            weights = adjoints[step.results].reshape(len(step.rows), -1)
            if callable(partials):
                shares = partials(weights)
            else:
                # An inactive piece has zero weight, and contributes nothing even if its derivative
                # is infinite.
                shares = np.where(weights == 0, 0.0, weights * partials)
            gathered = np.bincount(step.rows.ravel(), shares.ravel(), step.offsets.size)
            adjoints[step.columns] += step.transposed @ gathered
        value, slope = float(self.cost @ values) + self.offset, adjoints[: x.size]
        if not math.isfinite(value):
            return math.inf, None
        return value, slope if np.isfinite(slope).all() else None
