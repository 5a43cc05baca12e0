"""Bounds on the variables that a term's rows imply. They make more domains provably compact."""

import dataclasses

import numpy as np

from problems.core.term import TermFormula


def with_implied_bounds(formula: TermFormula) -> TermFormula:
    """Close the open sides that single rows close, as a budget does for x >= 0."""
    rows = formula.rows.toarray()
    rows = np.vstack([rows, -rows])
    limits = np.append(formula.row_upper, -formula.row_lower)[:, None]
    lower, upper = formula.lower, formula.upper
    while True:
        least = rows * np.where(rows > 0, lower, np.where(rows < 0, upper, 0))
        infinite = np.isinf(least)
        least[infinite] = 0
        others = least.sum(axis=1, keepdims=True) - least
        usable = infinite.sum(axis=1, keepdims=True) == infinite
        ends = (limits - others) / np.where(rows == 0, 1, rows)
        lows = ends.max(axis=0, where=usable & (rows < 0), initial=-np.inf)
        highs = ends.min(axis=0, where=usable & (rows > 0), initial=np.inf)
        lows = np.where(np.isinf(lower), lows, lower)
        highs = np.where(np.isinf(upper), highs, upper)
        if np.array_equal(lows, lower) and np.array_equal(highs, upper):
            return dataclasses.replace(formula, lower=lower, upper=upper)
        lower, upper = lows, highs
