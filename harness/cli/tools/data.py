"""Manage the data files of the public problem instances."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    fetch = actions.add_parser(
        "fetch", help="download the public instances", description="Download the public instances."
    )
    fetch.add_argument(
        "names", nargs="*", metavar="NAME", help="instances or families to download (default: all)"
    )
    fetch.add_argument(
        "--folder",
        type=Path,
        help="where to save the files (default: the data folder, set by $BUNDLEBENCH_DATA)",
    )
    fetch.add_argument(
        "--mirror", help="a URL or local folder to use in place of the original sources"
    )


def run(names: list[str], folder: Path | None, mirror: str | None) -> None:
    from harness.datasets.fetch import fetch_data

    fetch_data(folder, mirror, names)
