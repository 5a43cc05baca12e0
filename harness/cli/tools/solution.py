"""Print the final point of the best run on an instance, with the names of the variables."""

import argparse
import csv
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from harness.cli.flags import add_format, add_selection, add_stores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_stores(parser)
    add_format(parser, "csv")
    parser.add_argument("--seed", help="use only the runs with this seed")
    parser.add_argument(
        "--instance",
        help="the hash of an instance; the hashes are listed if several instances match",
    )
    parser.add_argument(
        "--indices",
        action="store_true",
        help="print x by index, without building the problem or running its code",
    )
    add_selection(parser)


def run(stores: list[Path], form: str, indices: bool, **selection: str | None) -> None:
    from harness.solutions import best_point
    from problems.core.errors import DataWarning

    with _output_to_errors():
        best = best_point(stores, None, indices, **selection)
    gap = "" if best.row["gap"] is None else f", gap {best.row['gap']:.1e}"
    heading = _visible(f"{best.run}: {best.row['status']}, value {best.row['value']:.9g}{gap}")
    if form == "csv":
        print(heading, file=sys.stderr)
        _print_csv(best.values)
    else:
        print(heading, end="\n\n")
        _print_table(best.values)
    # The warnings come last, where a long table does not push them out of sight.
    sys.stdout.flush()
    for caution in best.cautions:
        warnings.warn(_visible(caution), DataWarning, stacklevel=1)


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """What a plug-in or its libraries print while it is built would spoil the CSV."""
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(output, 1)
        os.close(output)


def _print_csv(values: dict[str, float]) -> None:
    """A float is written with the fewest digits that give it back."""
    from harness.storage.results import spreadsheet_text

    print("variable,value")
    writer = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows((spreadsheet_text(name), value) for name, value in values.items())


def _print_table(values: dict[str, float]) -> None:
    lines = [("variable", "value"), *((_visible(n), f"{v + 0.0:.9g}") for n, v in values.items())]
    left, right = (max(map(len, column)) for column in zip(*lines, strict=True))
    print("\n".join(f"{name:<{left}}  {value:>{right}}" for name, value in lines))


def _visible(text: str) -> str:
    """Escapes keep apart names that differ only in what cannot be printed."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
