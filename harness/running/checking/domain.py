"""Looks for a point that the oracle wrongly puts outside the domain of f."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from harness.running.checking.cuts import CutLog, Fault, Refusal
from harness.running.oracles import is_cut, owes_answer, spelled
from problems.core.arrays import Vector
from problems.core.oracle import Answer, Halfspaces
from problems.core.problem import Problem

# A hundred times the tolerance by which an oracle may take a point to be feasible.
TOLERANCE = 1e-5
MOST_TESTED, MOST_AXES = 8, 50
# Where f is larger than this, its subgradient may overflow.
HUGE = 1e100
# Test points lie at these shares of the way from a feasibility cut to the point that it cuts off.
SHARES = 1e-3, 0.05, 0.5
# Test points lie this far beyond a point where f is infinite, in units of its distance from a
# point where f is finite.
REACHES = 1e-3, 0.1, 1.0, 10.0, 100.0


@np.errstate(all="ignore")
def find_domain_fault(
    problem: Problem, log: CutLog, exact: Callable[[Vector], Answer], last: Vector, seconds: float
) -> Fault | None:
    """The domain must be convex, and a feasibility cut must contain it but not its own point."""
    deadline = time.monotonic() + seconds

    def has_cut(x: Vector) -> bool | None:
        with suppress(Exception):
            if time.monotonic() < deadline and problem.term(x) < math.inf:
                return is_cut(exact(x))
        return None

    inside = [cut.point for cut in log.cuts()]
    if has_cut(last):
        inside.append(last)
    excluded = [
        (x, halfspaces)
        for x, halfspaces in log.refusals
        if halfspaces is not None and halfspaces.offsets.size
    ]
    for x, halfspaces in excluded:
        if _beyond(halfspaces, x) < -TOLERANCE:
            return Fault(f"the feasibility cut at x = {spelled(x)} does not cut off x", x)
    # The cuts nearest to the last point are those that can have held the solver back.
    excluded.sort(key=lambda each: -_beyond(each[1], last))
    for rank, (x, halfspaces) in enumerate(excluded):
        new = _across(halfspaces, inside[-1], x) if inside and rank < MOST_TESTED else ()
        for z in (*inside, *new):
            if _beyond(halfspaces, z) > TOLERANCE and has_cut(z):
                words = f"the feasibility cut at x = {spelled(x)} cuts off z = {spelled(z)}"
                return Fault(f"{words}, where f is finite", x)
    bare = [each for each in log.refusals if each.halfspaces is None][-MOST_TESTED:]
    # The last point may be so near the refused one that its ray is too short to cross a hole.
    holes = (_hole(each, z, has_cut) for each in bare for z in (*inside[-1:], *inside[:1]))
    return next(filter(None, holes), None)


@np.errstate(all="ignore")
def find_missing_subgradient(
    problem: Problem, log: CutLog, exact: Callable[[Vector], Answer]
) -> Fault | None:
    """A convex function has a finite subgradient wherever it is finite, except on its boundary."""

    def is_finite(x: Vector) -> bool:
        with suppress(Exception):
            return owes_answer(problem, x) and abs(exact(x).value) < HUGE
        return False

    def is_interior(x: Vector, axis: int) -> bool:
        step = REACHES[0] * max(1.0, np.abs(x).max()) * np.eye(1, x.size, axis)[0]
        return is_finite(x + step) and is_finite(x - step)

    for x, _ in [each for each in log.refusals if each.halfspaces is None][-MOST_TESTED:]:
        # An infinite entry is left alone: x log x has one at 0, even if the user extends it below.
        axes = np.flatnonzero(np.isnan(exact(x).slope)).tolist() if is_finite(x) else []
        if axes and all(is_interior(x, axis) for axis in axes[:MOST_AXES]):
            words = f"the subgradient at x = {spelled(x)} has NaN entries"
            return Fault(f"{words}, although f is finite at x and around it", x)
    return None


def _beyond(halfspaces: Halfspaces, x: Vector) -> float:
    """The largest relative amount by which x breaks one of the cuts."""
    sizes = np.maximum(max(1.0, np.abs(x).max() / 100), abs(halfspaces.normals) @ np.abs(x))
    return float(((halfspaces.normals @ x - halfspaces.offsets) / sizes).max())


def _across(halfspaces: Halfspaces, inside: Vector, outside: Vector) -> Iterator[Vector]:
    """Points just beyond the nearest cut: towards `outside`, and along the cut's normal."""
    slacks = halfspaces.offsets - halfspaces.normals @ inside
    row = int(slacks.argmin())
    normal, slack = halfspaces.normals[row], max(float(slacks[row]), 0.0)
    if (depth := float(normal @ outside - halfspaces.offsets[row])) > 0:
        for share in SHARES:
            for way in (outside - inside, normal):
                yield inside + (slack + share * depth) / (normal @ way) * way


def _hole(
    refusal: Refusal, inside: Vector, has_cut: Callable[[Vector], bool | None]
) -> Fault | None:
    x = refusal.point
    for z in (x + reach * (x - inside) for reach in REACHES):
        if has_cut(z) and has_cut(x) is False and has_cut(inside):
            return Fault(
                f"the value or subgradient at x = {spelled(x)} is NaN or infinite, although x lies "
                f"between {spelled(inside)} and {spelled(z)}, where both are finite",
                x,
            )
    return None
