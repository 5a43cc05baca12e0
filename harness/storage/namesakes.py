"""The settings that tell apart runs with one label."""

from functools import cache
from typing import Any

from harness.storage.provenance import CONF

Settings = dict[str, Any]


def differing(group: str, namesakes: list[Settings]) -> list[str]:
    """An older record lacks the settings that came later, and counts as having their defaults."""
    keys = dict.fromkeys(key for each in namesakes for key in each)
    if any(each.keys() != keys.keys() for each in namesakes):
        namesakes = [_completed(group, each) for each in namesakes]
    first = namesakes[0]
    return [key for key in keys if any(each.get(key) != first.get(key) for each in namesakes)]


def default_of(group: str, label: str, key: str) -> Any:
    """None unless one of our configs has this label and this setting."""
    return _our_configs(group).get(label, {}).get(key)


def _completed(group: str, settings: Settings) -> Settings:
    if (target := settings.get("_target_")) is None:
        return settings
    ours = _our_configs(group)
    if named := ours.get(str(settings.get("label"))):
        # A built-in problem's builder may have moved; its data are what identifies it.
        return named | settings | ({"_target_": named["_target_"]} if group == "problem" else {})
    return next((each for each in ours.values() if each["_target_"] == target), {}) | settings


@cache
def _our_configs(group: str) -> dict[str, Settings]:
    import yaml

    files = sorted((CONF / group).glob("*.yaml"))
    configs = {file.stem: yaml.safe_load(file.read_bytes()) for file in files}
    return {name: config for name, config in configs.items() if "_target_" in config}
