"""Search for good solver settings, with the same number of trials for each solver.

A trial runs one choice of settings on every training instance.
"""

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
        help="the solvers and training instances, as in a sweep. To set the search range of a "
        "setting, give 'solver.KEY=interval(0,1)'; other forms are tag(log,interval(0.1,10)), "
        "int(interval(1,9)) and choice(a,b)",
    )
    parser.add_argument(
        "--trials", type=int, default=20, help="number of trials for each solver (default: 20)"
    )
    parser.add_argument(
        "--gap", type=float, default=1e-4, help="relative gap to reach (default: 1e-4)"
    )
    costs = ["calls", "work", "seconds"]
    parser.add_argument(
        "--cost", choices=costs, default="calls", help="the cost to minimize (default: calls)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("tuned"),
        help="folder for the tuned configs and tuning.html (default: tuned)",
    )
    parser.add_argument(
        "--search-seed", type=int, default=0, help="random seed of the search (default: 0)"
    )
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
