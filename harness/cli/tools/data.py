"""The public instances."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    fetch = actions.add_parser("fetch", description="Download the public instances.")
    fetch.add_argument("names", nargs="*", metavar="NAME", help="instances to fetch (all)")
    fetch.add_argument("--folder", type=Path, help="where to put them ($BUNDLEBENCH_DATA)")
    fetch.add_argument("--mirror", help="address or local folder to take them from")


def run(names: list[str], folder: Path | None, mirror: str | None) -> None:
    from harness.datasets.fetch import fetch_data

    fetch_data(folder, mirror, names)
