"""Write an HTML report of stored runs, with each figure and table also as files for a paper."""

import argparse
import re
from pathlib import Path
from typing import Any

from harness.cli.flags import Joined, add_selection, add_stores
from harness.cli.garbage import rare_collections


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_stores(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a folder or an .html file (default: report/ in the first store)",
    )
    add_selection(parser)
    group = parser.add_argument_group("presentation", argument_default=argparse.SUPPRESS)
    group.add_argument(
        "--gaps",
        action=Joined,
        help="relative gaps at which a run counts as solved (default: 1e-2,1e-4,1e-6)",
    )
    group.add_argument(
        "--focus",
        metavar="LABEL",
        help="a method to compare with each of the others, such as your own",
    )
    group.add_argument("--order", metavar="LABELS", action=Joined, help="methods to list first")
    group.add_argument(
        "--name",
        dest="names",
        action="append",
        type=_label_and_name,
        metavar="LABEL=NAME",
        help="the name to show for a method; repeat the flag for each method",
    )
    group.add_argument(
        "--width", help="figure width: column, page or a number of inches (default: page)"
    )
    group.add_argument(
        "--style", help="latex for LaTeX's fonts, or the name or file of a Matplotlib style"
    )
    group.add_argument(
        "--cost-axis",
        choices=["log", "linear"],
        help="scale of the x axis in the convergence figures (default: log)",
    )
    group.add_argument(
        "--all-figures", action="store_true", help="draw profiles even for a single instance"
    )
    group.add_argument(
        "--separate-profiles", action="store_true", help="also write each profile as its own figure"
    )


@rare_collections()
def run(
    stores: list[Path],
    output: Path | None,
    names: list[tuple[str, str]] | None = None,
    all_figures: bool = False,
    **options: Any,
) -> None:
    from harness.report import write_report

    page = write_report(stores, output, names=dict(names or ()), all_figures=all_figures, **options)
    print(f"Report: {page}")


def _label_and_name(text: str) -> tuple[str, str]:
    # The settings in a label's parentheses have their own equals signs.
    if found := re.fullmatch(r"([^=(]+|[^=(]*\(.*?\))=(.+)", text, re.DOTALL):
        return found[1], found[2]
    raise argparse.ArgumentTypeError(f"give LABEL=NAME, such as galbm=GALBM; not {text!r}")
