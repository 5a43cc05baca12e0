"""Print one row for each stored run. The formats csv and json include all columns."""

import argparse
from pathlib import Path

from harness.cli.flags import add_format, add_selection, add_stores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_stores(parser)
    add_format(parser, "csv", "json")
    add_selection(parser)


def run(stores: list[Path], form: str, **selection: str | None) -> None:
    from harness.cli.printing import as_csv, as_json, as_table
    from harness.storage.results import rows
    from harness.storage.store import read_stores

    write = {"table": as_table, "csv": as_csv, "json": as_json}[form]
    print(write(rows(read_stores(*stores), **selection)))
