"""Say whether a solver has got worse. Exits with 1 if it has, 0 if not, and 2 for bad input."""

import argparse
from pathlib import Path
from typing import Any

from harness.cli.flags import Joined, add_selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    alone = "a store (runs); alone, it is compared with the records that the last edit replaced"
    parser.add_argument(
        "old", nargs="?", type=Path, default=Path("runs"), metavar="OLD", help=alone
    )
    parser.add_argument(
        "new", nargs="?", type=Path, metavar="NEW", help="the store of the new code"
    )
    forms = ["table", "markdown", "json"]
    parser.add_argument("--format", dest="form", choices=forms, default="table")
    add_selection(parser)
    group = parser.add_argument_group("what is a regression", argument_default=argparse.SUPPRESS)
    group.add_argument("--gaps", action=Joined, help="gaps that must stay reached (1e-2,1e-4,1e-6)")
    for name, meaning in {
        "mean": "more calls or work of a solver in the geometric mean (5%%)",
        "case": "more calls or work on one case (25%%)",
        "time": "more time, if the paired test of the repeats confirms it (40%%)",
    }.items():
        group.add_argument(f"--{name}-threshold", metavar="PERCENT", help=meaning)


def run(form: str, **options: Any) -> int:
    from harness.regression import compare_stores
    from problems.core.errors import InputError

    try:
        changes = compare_stores(**options)
    except OSError as error:
        # The exit code of other errors would be taken for a regression.
        raise InputError(str(error)) from error
    print(
        {"table": changes.__str__, "markdown": changes.to_markdown, "json": changes.to_json}[form]()
    )
    return int(bool(changes.regressions))
