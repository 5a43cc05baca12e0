"""Tuning from start to end: check the request, search, and write the configs and the page."""

import shlex
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from harness.analysis.measures import UNITS
from harness.analysis.options import checked_choice, checked_gap
from harness.storage.store import StorePath
from harness.tuning.candidates import read_candidates
from harness.tuning.configs import write_config
from harness.tuning.remarks import cautions
from harness.tuning.rounds import Rounds
from harness.tuning.trials import Tuning
from problems.core.errors import DataWarning
from problems.core.settings import require_between, require_count

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Tuned:
    tunings: list[Tuning]
    page: Path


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

    tuned = run_tuning(overrides, trials, gap, cost, Path(output), search_seed, config_dirs)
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
        for tuning in tuned.tunings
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
) -> Tuned:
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
        write_config(tuning, output, cost, gap)
    remarks = list(cautions(rounds.tunings, judge.unconfirmed, cost))

    # Imported only now, so that the runs' processes do not carry the plotting libraries.
    from harness.tuning.page import write_tuning_page

    write_tuning_page(rounds.tunings, page := output / "tuning.html", cost, gap, remarks, command)
    for remark in remarks:
        warnings.warn(remark, DataWarning, stacklevel=3)
    return Tuned(rounds.tunings, page)
