"""Follow results from commit to commit with asv."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    add = actions.add_parser("add", description="Add a store's results to asv's history.")
    add.add_argument("store", nargs="?", type=Path, default=Path("runs"), metavar="STORE")
    add.add_argument("--config", type=Path, default=Path("asv.conf.json"), help="asv's config")


def run(store: Path, config: Path) -> None:
    from harness.history import add_history

    print(add_history(store, config))
