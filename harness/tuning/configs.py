"""The config of a tuned solver: its settings, and how they were found."""

from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from harness.analysis.naming import TUNED
from harness.analysis.wording import counted
from harness.storage.keys import FILES, TUNING
from harness.tuning.candidates import own_settings
from harness.tuning.trials import Tuning


def write_config(tuning: Tuning, folder: Path, cost: str, gap: float) -> None:
    """It holds nothing of the time, the machine or the launcher."""
    candidate = tuning.candidate
    point = candidate.points(tuning.best.settings)[0]
    config = candidate.outline.config(point)
    # Unresolved, so that an interpolation such as ${seed} follows the later sweep.
    settings = OmegaConf.create(candidate.outline.registry.settings("solver", str(point["solver"])))
    ours: dict[str, Any] = {"label": candidate.label + TUNED}
    if source := config["solver"].get("source"):
        ours["source"] = _portable(source, folder)
    if files := config["solver"].get(FILES):
        ours[FILES] = [_portable(file, folder) for file in files]
    settings.pop(TUNING, None)
    ours[TUNING] = account = _account(tuning, config, cost, gap)
    for name, value in (own_settings(point) | _literal(ours)).items():
        OmegaConf.update(settings, name, value, merge=False)

    extent = (
        f"{counted(account['trials'], 'trial')} on {counted(len(tuning.instances), 'instance')}"
    )
    file = folder / "solver" / f"{candidate.config_name}.yaml"
    partial = file.with_suffix(".partial")
    partial.write_text(f"# Tuned by {extent}.\n{OmegaConf.to_yaml(settings)}", encoding="utf-8")
    partial.replace(file)


def _account(tuning: Tuning, config: dict[str, Any], cost: str, gap: float) -> dict[str, Any]:
    """Tuning a tuned solver adds to its budget and to its training set."""
    earlier = config["solver"].get(TUNING, {})
    instances = earlier.get("instances", []) + list(tuning.instances)
    return {
        "trials": earlier.get("trials", 0) + len(tuning.trials),
        "best_trial": earlier.get("trials", 0) + tuning.best_number,
        "cost": cost,
        "gap": gap,
        "budget": {unit: config["budget"][unit] for unit in ("seconds", "calls")},
        "space": {name: each.text for name, each in tuning.candidate.space.items()},
        "problems": list(dict.fromkeys([*earlier.get("problems", []), *tuning.instances.values()])),
        "instances": list(dict.fromkeys(instances)),
    }


def _portable(path: str, folder: Path) -> str:
    """A config's files are also sought beside its folder, so the two can move together."""
    beside = folder.resolve().parent
    return str(Path(path).relative_to(beside)) if Path(path).is_relative_to(beside) else path


def _literal(value: Any) -> Any:
    """Text that has been resolved must not be taken for an interpolation again."""
    if isinstance(value, dict):
        return {key: _literal(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_literal(member) for member in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value
