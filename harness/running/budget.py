"""The limits of a run, and the checks of the settings that go with them."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from harness.storage.optima import LEAST_GAP
from problems.core.errors import DataWarning, SettingError
from problems.core.settings import require_at_least, require_between, require_count


@dataclass(frozen=True)
class Budget:
    """The limits of one run. A limit of None does not apply.

    seconds: the time that the solver may take. Scoring its points does not count.
    calls: the number of oracle calls.
    gigabytes: the resident memory. It applies only to a run in its own process, as in `sweep` and
        `run_case`.
    gap: the run ends once its incumbents have stayed within this relative gap of the reference
        optimal value. The solver is not told.
    """

    seconds: float | None = 600.0
    calls: int | None = 100_000
    gigabytes: float | None = None
    gap: float | None = None

    def __post_init__(self) -> None:
        if self.seconds is not None:
            require_between("seconds", self.seconds, 0)
        if self.calls is not None:
            require_count("calls", self.calls)
        if self.gigabytes is not None:
            require_between("gigabytes", self.gigabytes, 0)
        if self.gap is not None:
            require_between("gap", self.gap, 0, 1)
            require_at_least("gap", self.gap, LEAST_GAP)


def settle_optional_keys(config: dict[str, Any]) -> None:
    """Check `start_noise` and `budget.gap`. Drop them if unused, so that older keys still match."""
    if config["start_noise"] is not None:
        require_at_least("start_noise", config["start_noise"], 0)
    if not config["start_noise"]:
        del config["start_noise"]
    if config["budget"]["gap"] is None:
        del config["budget"]["gap"]
    elif config["reference"] == "skip":
        raise SettingError(
            "budget.gap", "needs a reference, so it cannot be used with reference=skip"
        )


def warn_of_settings(configs: Iterable[dict[str, Any]]) -> None:
    """Warn if the oracle's error may be as large as the decrease that a descent step requires."""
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
