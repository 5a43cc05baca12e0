"""The plain members of a user's problem, each checked by name. None stands for an absent one."""

import difflib
import math
import warnings
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

import numpy as np

from harness.plugins.numbers import as_array, as_number
from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError

# Leaving one of these out changes the problem or its reference in silence.
OPTIONAL = ("term", "sense", "optimum", "components")
OTHER_NAMES = {"h": "term", "prox": "term", "maximize": "sense", "maximise": "sense"}


def start_of(given: Any) -> Vector:
    wanted = "a vector of finite numbers"
    start = as_array(given.start, "a problem's start", wanted)
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise InputError(f"a problem's start must be {wanted}, not {given.start!r:.60}")
    return start


def number_of(given: Any, name: str, default: float) -> float:
    if (member := getattr(given, name, None)) is None:
        return default
    number = as_number(member, f"a problem's {name}")
    if not math.isfinite(number) and number != default:
        raise InputError(f"a problem's {name} must be a finite number, not {number}")
    return number


def components_of(given: Any) -> Sequence[Any]:
    """Data that happen to bear the name are not functions, and are left alone."""
    found = getattr(given, "components", ())
    if isinstance(found, np.ndarray) and found.dtype == object and found.ndim == 1:
        found = list(found)
    found = list(found.values()) if isinstance(found, Mapping) else found
    if not isinstance(found, Sequence) or not any(map(callable, found)):
        return ()
    for index, component in enumerate(found):
        if not callable(component):
            raise InputError(
                f"a problem's components[{index}] is not a function: {component!r:.60}"
            )
    return tuple(found)


def lipschitz_of(given: Any, count: int) -> Vector | None:
    """A Lipschitz constant for each component, in the Euclidean norm."""
    if not count or (member := getattr(given, "component_lipschitz", None)) is None:
        return None
    name, wanted = "a problem's component_lipschitz", f"one number or {count}, none below 0"
    constants = as_array(member, name, wanted)
    if constants.shape not in ((), (count,)) or not (constants >= 0).all():
        raise InputError(f"{name} must be {wanted}, not {member!r:.60}")
    return constants + np.zeros(count)


def sense_of(given: Any) -> str:
    sense = getattr(given, "sense", "min")
    if isinstance(sense, Enum):
        sense = sense.name
    if not np.isscalar(sense):
        return "min"
    if str(sense).lower() not in ("min", "max", "minimize", "maximize"):
        raise InputError(f'a problem\'s sense must be "min" or "max", not {sense!r}')
    return str(sense).lower()[:3]


def warn_of_typos(given: Mapping[str, Any]) -> None:
    for key in given.keys() - OPTIONAL:
        close = difflib.get_close_matches(str(key).lower(), OPTIONAL, 1, 0.75)
        if (meant := OTHER_NAMES.get(key, "".join(close))) and meant not in given:
            message = f"the problem's `{key}` is not used: did you mean `{meant}`?"
            warnings.warn(message, DataWarning, stacklevel=4)
