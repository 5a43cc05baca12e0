"""Tuning from start to end: check the request, search, and write the configs and the page."""

import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from omegaconf import OmegaConf

from harness.analysis.means import ENOUGH_REPEATS, MOST_WAITING, SHORT_SECONDS
from harness.analysis.measures import UNITS
from harness.analysis.naming import TUNED
from harness.analysis.options import checked_choice, checked_gap
from harness.storage.keys import FILES, TUNING
from harness.storage.store import StorePath
from harness.tuning.candidates import own_settings, read_candidates
from harness.tuning.search import Rounds
from harness.tuning.trials import Tuning
from harness.wording.cautions import TOO_SHORT, UNCONFIRMED, about, best_known_gaps, crowded_machine
from harness.wording.text import counted
from problems.core.errors import DataWarning
from problems.core.settings import require_between, require_count

if TYPE_CHECKING:
    import pandas as pd

PAGE = "tuning.html"


def tune(
    *overrides: str,
    trials: int = 20,
    gap: float = 1e-4,
    cost: str = "calls",
    output: StorePath = "tuned",
    search_seed: int = 0,
    config_dirs: Iterable[str | Path] = (),
) -> "pd.DataFrame":
    """Search for the best settings of each solver, as `bundlebench tune` does.

    overrides, config_dirs: the solvers and the training instances, as in `sweep`.
    trials: the number of settings that each solver tries.
    gap: the relative gap to reach.
    cost: what to minimize, which is "calls", "work" or "seconds" to reach that gap.
    output: the folder for the tuned config files and the summary page.
    search_seed: the seed of the search.

    Returns a pandas DataFrame with one row for each trial. A row has the `solver`, the name of its
    tuned `config`, the number of the `trial` from 1, its `settings`, its mean `cost`, its `misses`
    of the gap (any of which makes the cost infinite), its `failure` if it had one, and whether it
    was `chosen`.
    """
    import pandas as pd

    tunings = run_tuning(overrides, trials, gap, cost, Path(output), search_seed, config_dirs)
    return pd.DataFrame(
        {
            "solver": tuning.candidate.label,
            "config": tuning.candidate.config_name,
            "trial": number,
            "settings": tuning.values(trial),
            "cost": trial.cost,
            "misses": trial.misses,
            "failure": trial.failure,
            "chosen": trial is tuning.best,
        }
        for tuning in tunings
        for number, trial in enumerate(tuning.trials, 1)
    )


def run_tuning(
    overrides: Sequence[str],
    trials: int,
    gap: float,
    cost: str,
    output: Path,
    search_seed: int,
    config_dirs: Iterable[str | Path],
) -> list[Tuning]:
    require_count("trials", trials)
    require_count("search_seed", search_seed, 0)
    require_between("search_seed", search_seed, -1, 2**32)
    cost, gap = checked_choice("cost", cost, UNITS), checked_gap(gap)
    candidates = read_candidates(overrides, config_dirs, gap)
    flags = [f"--trials={trials}", f"--gap={gap:g}", f"--cost={cost}", f"--output={output}"]
    flags += [f"--search-seed={search_seed}", *candidates[0].outline.config_flags]
    command = shlex.join(["bundlebench", "tune", *overrides, *flags])
    rounds = Rounds(candidates, command)
    (output / "solver").mkdir(parents=True, exist_ok=True)

    judge = rounds.run(trials, cost, gap, search_seed)
    for tuning in rounds.tunings:
        _write_config(tuning, output, cost, gap)
    remarks = list(_cautions(rounds.tunings, judge.unconfirmed, cost))

    # This is imported late, so that the processes of the runs do not inherit the plotting
    # libraries.
    from harness.tuning.page import write_tuning_page

    write_tuning_page(rounds.tunings, output / PAGE, cost, gap, remarks, command)
    for remark in remarks:
        warnings.warn(remark, DataWarning, stacklevel=3)
    return rounds.tunings


def _cautions(tunings: list[Tuning], unconfirmed: list[str], cost: str) -> Iterator[str]:
    if unconfirmed:
        value = "the best value that any solver found with its defaults"
        yield about(unconfirmed, f"{UNCONFIRMED}, so {best_known_gaps(value)}")
    for tuning in tunings:
        label, trials = tuning.candidate.label, tuning.trials
        if failures := [trial.failure for trial in trials if trial.failure]:
            cause = failures[0].rstrip(".")
            yield f"{len(failures)} of the {len(trials)} trials of {label} failed: {cause}."
        if tuning.best.misses and not tuning.best.failure:
            yield (
                f"No trial of {label} reached the gap on every instance, so the trials are ranked "
                "by how close they came. A larger budget.calls or a looser --gap may help."
            )
        if cost != "seconds" and all(trial.cost == 0 for trial in trials):
            yield f"{label} spent no {UNITS[cost].title} in any trial: tune it with --cost seconds."
        if cost != "seconds" and any(trial.timed_out for trial in trials):
            yield f"Some trials of {label} ran out of time, so a new search may end differently."
        if any(trial.is_short for trial in trials):
            yield (
                f"Some times of {label} are {TOO_SHORT}, so all times under {SHORT_SECONDS} s "
                f"count as equal. Tune with repeats={ENOUGH_REPEATS}, or with --cost calls."
            )
        waiting = fmean(trial.waiting for trial in trials)
        if cost == "seconds" and waiting > MOST_WAITING:
            yield crowded_machine([label], waiting)


def _write_config(tuning: Tuning, folder: Path, cost: str, gap: float) -> None:
    """Write the tuned solver's config, which does not depend on the time, machine or launcher."""
    candidate = tuning.candidate
    point = candidate.points(tuning.best.settings)[0]
    config = candidate.outline.config(point)
    # The settings stay unresolved, so that an interpolation such as ${seed} follows a later sweep.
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

    trials, instances = counted(account["trials"], "trial"), len(tuning.instances)
    heading = f"# Tuned by {trials} on {counted(instances, 'instance')}.\n"
    file = folder / "solver" / f"{candidate.config_name}.yaml"
    partial = file.with_suffix(".partial")
    partial.write_text(heading + OmegaConf.to_yaml(settings), encoding="utf-8")
    partial.replace(file)


def _account(tuning: Tuning, config: dict[str, Any], cost: str, gap: float) -> dict[str, Any]:
    """Describe the tuning, including the trials and instances of any earlier tuning."""
    earlier = config["solver"].get(TUNING, {})
    instances = earlier.get("instances", []) + list(tuning.instances)
    origins = earlier.get("origins", earlier.get("instances", [])) + tuning.origins
    return {
        "trials": earlier.get("trials", 0) + len(tuning.trials),
        "best_trial": earlier.get("trials", 0) + tuning.best_number,
        "cost": cost,
        "gap": gap,
        "budget": {unit: config["budget"][unit] for unit in ("seconds", "calls")},
        "space": {name: each.text for name, each in tuning.candidate.space.items()},
        "problems": list(dict.fromkeys([*earlier.get("problems", []), *tuning.instances.values()])),
        "instances": list(dict.fromkeys(instances)),
        "origins": list(dict.fromkeys(origins)),
    }


def _portable(path: str, folder: Path) -> str:
    """Make a path relative to the output folder's parent if possible, so both can move together."""
    beside = folder.resolve().parent
    return str(Path(path).relative_to(beside)) if Path(path).is_relative_to(beside) else path


def _literal(value: Any) -> Any:
    """Escape `${` in resolved text, so that it is not read as an interpolation again."""
    if isinstance(value, dict):
        return {key: _literal(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_literal(member) for member in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value
