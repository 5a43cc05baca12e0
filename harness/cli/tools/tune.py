"""Tune each solver with the same number of trials, on the instances of a sweep."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from harness.cli.flags import add_config_dir
from harness.cli.garbage import rare_collections


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides",
        nargs="+",
        metavar="KEY=VALUE",
        help="as in a sweep; 'solver.KEY=tag(log,interval(0.1,10))', int(interval(1,9)) or "
        "choice(a,b) searches a setting",
    )
    parser.add_argument("--trials", type=int, default=20, help="for each solver (20)")
    parser.add_argument("--gap", type=float, default=1e-4, help="relative gap to reach (1e-4)")
    costs = ["calls", "work", "seconds"]
    parser.add_argument("--cost", choices=costs, default="calls", help="what to lower (calls)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("tuned"), help="config folder to write (tuned)"
    )
    parser.add_argument("--search-seed", type=int, default=0, help="seed of the search (0)")
    add_config_dir(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)


def run(multirun: bool, cost: str, output: Path, **options: Any) -> None:
    with rare_collections():
        from harness.tuning.remarks import TRAINING_ONLY, outcome_text
        from harness.tuning.tuner import run_tuning

    tuned = run_tuning(cost=cost, output=output, **options)
    for tuning in tuned.tunings:
        print(f"{tuning.candidate.label}: {outcome_text(tuning, cost)}")
    names = ",".join(tuning.candidate.config_name for tuning in tuned.tunings)
    use = shlex.join(["bundlebench", "--config-dir", str(output), "-m", f"solver={names}"])
    print(f"\n{TRAINING_ONLY}\n  {use} problem=... seed=...\nPage: {tuned.page}")
