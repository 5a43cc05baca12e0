"""Settings that are allowed, though the theory does not cover them."""

import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

from problems.core.errors import DataWarning


def warn_of_settings(configs: Iterable[dict[str, Any]]) -> None:
    """An error as large as the descent that a step must show can pass for that descent."""
    pairs = ((c["oracle"].get("kappa_epsilon"), c["solver"].get("kappa")) for c in configs)
    numbers = [pair for pair in pairs if all(isinstance(each, Real) for each in pair)]
    for error, descent in dict.fromkeys(numbers):
        if error >= descent:
            warnings.warn(
                f"oracle.kappa_epsilon={error:g} is not below solver.kappa={descent:g}, as the "
                "proof of convergence needs",
                DataWarning,
                stacklevel=3,
            )
