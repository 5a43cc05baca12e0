"""Track the results of a sweep from commit to commit with asv (airspeed velocity)."""

import argparse
from pathlib import Path
from typing import Any

from harness.cli.flags import add_config_dir


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    init = actions.add_parser(
        "init",
        help="set up asv in your repository",
        description="Write asv.conf.json and asv_suite/, so that asv runs a sweep at each commit.",
    )
    init.add_argument(
        "overrides", nargs="+", metavar="KEY=VALUE", help="the arguments that define the sweep"
    )
    init.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)
    add_config_dir(init)
    init.add_argument(
        "--gap", type=float, help="mark a case as failed if it does not reach this relative gap"
    )
    init.set_defaults(action="init")

    add = actions.add_parser(
        "add",
        help="add stored runs to the history",
        description="Add stored runs to asv's history, each under the commit that produced it.",
    )
    add.add_argument(
        "store",
        nargs="?",
        type=Path,
        default=Path("runs"),
        metavar="STORE",
        help="a folder of saved runs (default: runs)",
    )
    add.add_argument(
        "--config",
        type=Path,
        default=Path("asv.conf.json"),
        help="asv's configuration file (default: asv.conf.json)",
    )
    add.set_defaults(action="add")


def run(action: str, **options: Any) -> None:
    from harness.history import add_history, init_history

    if action == "add":
        print(add_history(options["store"], options["config"]))
    else:
        folders, gap = options["config_dirs"], options["gap"]
        print(init_history(*options["overrides"], config_dirs=folders, gap=gap))
