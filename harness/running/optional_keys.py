"""The keys of a run's config that are there only when they are used."""

from typing import Any

from problems.core.errors import SettingError
from problems.core.settings import require_at_least


def settle_optional_keys(config: dict[str, Any]) -> None:
    """Check `start_noise` and `budget.gap`, and drop them if unused, so that no key changes."""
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
