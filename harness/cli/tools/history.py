"""Follow a sweep from commit to commit with asv."""

import argparse
from pathlib import Path
from typing import Any

from harness.cli.flags import add_config_dir


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    init = actions.add_parser("init", description="Set up asv for a sweep, in your repository.")
    init.add_argument("overrides", nargs="+", metavar="KEY=VALUE", help="as for the sweep itself")
    init.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)
    add_config_dir(init)
    init.add_argument("--gap", type=float, help="show a case that misses this gap as failed")
    init.set_defaults(action="init")

    add = actions.add_parser("add", description="Add a store's results to asv's history.")
    add.add_argument("store", nargs="?", type=Path, default=Path("runs"), metavar="STORE")
    add.add_argument("--config", type=Path, default=Path("asv.conf.json"), help="asv's config")
    add.set_defaults(action="add")


def run(action: str, **options: Any) -> None:
    from harness.history import add_history, init_history

    if action == "add":
        print(add_history(options["store"], options["config"]))
    else:
        folders, gap = options["config_dirs"], options["gap"]
        print(init_history(*options["overrides"], config_dirs=folders, gap=gap))
