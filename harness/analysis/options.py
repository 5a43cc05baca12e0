"""What a user may ask of a report, checked before any work is done."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

from harness.storage.optima import LEAST_GAP
from harness.storage.selection import Patterns
from problems.core.errors import InputError

# Relative gaps, sorted from the loosest to the tightest.
Gaps: TypeAlias = tuple[float, ...]

GAPS: Gaps = (1e-2, 1e-4, 1e-6)
MOST_GAPS = 4
# The widths in inches of one column, and of both columns, of a two-column page.
WIDTHS = {"column": 3.4, "page": 7.2}
LEAST_WIDTH, MOST_WIDTH = 3, 20
COST_AXES = ("log", "linear")


@dataclass(frozen=True)
class Options:
    selection: Mapping[str, Patterns] = field(default_factory=dict)
    gaps: Gaps = GAPS
    order: Patterns = None
    names: Mapping[str, str] = field(default_factory=dict)
    width: float = WIDTHS["page"]
    all_figures: bool = False
    focus: str | None = None
    style: str | None = None
    cost_axis: str = "log"
    separate_profiles: bool = False


DEFAULTS = Options()


def checked_gaps(gaps: str | float | Iterable[float]) -> Gaps:
    try:
        each = gaps.split(",") if isinstance(gaps, str) else gaps
        numbers = {float(gap) for gap in (each if isinstance(each, Iterable) else [each])}
    except (TypeError, ValueError):
        numbers = set()
    if not 1 <= len(numbers) <= MOST_GAPS or not all(LEAST_GAP <= gap <= 1 for gap in numbers):
        raise InputError(
            f"gaps: give 1 to {MOST_GAPS} numbers from {LEAST_GAP:g} to 1, such as 1e-3,1e-6; "
            f"not {gaps!r}"
        )
    return tuple(sorted(numbers, reverse=True))


def checked_gap(gap: float) -> float:
    if isinstance(gap, bool) or not isinstance(gap, Real) or not LEAST_GAP <= gap <= 1:
        raise InputError(f"gap: give one number from {LEAST_GAP:g} to 1, such as 1e-4; not {gap!r}")
    return float(gap)


def checked_choice(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: give one of {', '.join(choices)}; not {value!r}")
    return value


def checked_width(width: str | float) -> float:
    try:
        inches = WIDTHS.get(str(width)) or float(width)
    except (TypeError, ValueError):
        inches = 0
    if not LEAST_WIDTH <= inches <= MOST_WIDTH:
        named = ", ".join(f"{name} ({inches} in)" for name, inches in WIDTHS.items())
        raise InputError(
            f"width: give {named}, or {LEAST_WIDTH} to {MOST_WIDTH} inches; not {width!r}"
        )
    return inches
