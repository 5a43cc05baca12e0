"""How much more a solver may spend before that is a regression."""

import math
from typing import NamedTuple

from problems.core.errors import InputError


class Thresholds(NamedTuple):
    """Relative increases: of counts in the geometric mean, of counts on one case, and of time."""

    mean: float = 0.05
    case: float = 0.25
    time: float = 0.4

    @classmethod
    def checked(cls, *given: float | str) -> "Thresholds":
        return cls(*map(_fraction, cls._fields, given))


USUAL = Thresholds()


def exceeds(ratio: float, threshold: float) -> bool:
    """The threshold itself is too much, whichever way the ratio was rounded."""
    return ratio > 1 + 1e-9 and ratio > 1 + threshold - 1e-9


def _fraction(name: str, given: float | str) -> float:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    # A bare 1.25 may be meant as a factor, and a bare 5 as a percentage.
    if number >= 0 and (text.endswith("%") or number < 1 or number == math.inf):
        return number / 100 if text.endswith("%") else number
    raise InputError(
        f"{name} threshold: give a percentage such as 5%, a fraction below 1 such as 0.05, or inf "
        f"for no limit; not {given!r}"
    )
