"""Check whether an edit has made a solver worse, by comparing old runs with new ones.

The exit code is 1 if there is a regression, 0 if there is none, and 2 for bad input or if no
case could be judged.
"""

import argparse
from pathlib import Path
from typing import Any

from harness.cli.flags import Joined, add_format, add_selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    alone = (
        "the store (folder of saved runs) of the old code; without NEW, its current runs are "
        "compared with those from before the last edit (default: runs)"
    )
    parser.add_argument(
        "old", nargs="?", type=Path, default=Path("runs"), metavar="OLD", help=alone
    )
    parser.add_argument(
        "new", nargs="?", type=Path, metavar="NEW", help="the store of the new code"
    )
    add_format(parser, "markdown", "json")
    add_selection(parser)
    group = parser.add_argument_group(
        "what counts as a regression", argument_default=argparse.SUPPRESS
    )
    group.add_argument(
        "--gaps",
        action=Joined,
        help="relative gaps that a case must keep reaching (default: 1e-2,1e-4,1e-6)",
    )
    for name, meaning in {
        "mean": "allowed increase in a solver's geometric mean of calls or work (default: 5%%)",
        "case": "allowed increase in oracle calls or work on a single case (default: 25%%)",
        "time": "allowed increase in time; a larger one must also be significant (default: 40%%)",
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
    return changes.exit_code
