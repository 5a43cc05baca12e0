"""Checks of constructor arguments, so that a wrong value is refused before any work."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from problems.core.errors import SettingError


def require_between(key: str, value: object, low: float, high: float = math.inf) -> None:
    """Require a number strictly between `low` and `high`."""
    if not low < _number(value) < high:
        wanted = f"above {low:g}" if high == math.inf else f"strictly between {low:g} and {high:g}"
        raise SettingError(key, f"must be a number {wanted}, not {value!r}")


def require_at_least(key: str, value: object, low: float) -> None:
    """Require a finite number that is `low` or more."""
    if not low <= _number(value) < math.inf:
        raise SettingError(key, f"must be a number of at least {low:g}, not {value!r}")


def require_count(key: str, value: object, low: int = 1) -> None:
    """Require a whole number that is `low` or more."""
    if not isinstance(value, Integral) or not _number(value) >= low:
        raise SettingError(key, f"must be a whole number of at least {low}, not {value!r}")


def require_choice(key: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SettingError(key, f"must be one of {', '.join(choices)}, not {value!r}")


def require_flag(key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise SettingError(key, f"must be true or false, not {value!r}")


def _number(value: object) -> float:
    """NaN fails every comparison, so it stands for whatever is no number."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
