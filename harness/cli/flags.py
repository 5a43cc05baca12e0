"""The arguments that several tools share."""

import argparse
from pathlib import Path


def add_stores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "stores",
        nargs="*",
        type=Path,
        default=[Path("runs")],
        metavar="STORE",
        help="a folder of saved runs (default: runs)",
    )


def add_format(parser: argparse.ArgumentParser, *others: str) -> None:
    parser.add_argument(
        "--format",
        dest="form",
        choices=["table", *others],
        default="table",
        help="output format (default: table)",
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "selecting runs",
        "Give labels or wildcard patterns, separated by commas: --solver 'galbm,admm*'.",
    )
    for field in ("experiment", "problem", "solver", "oracle"):
        group.add_argument(f"--{field}", metavar="LABELS", action=Joined)


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-cd",
        "--config-dir",
        dest="config_dirs",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own problem/, solver/, oracle/ or experiment/ configs",
    )


class Joined(argparse.Action):
    """A flag that is given twice adds to its list."""

    def __call__(
        self, parser: object, namespace: object, values: object, option_string: object = None
    ) -> None:
        earlier = getattr(namespace, self.dest, None)
        setattr(namespace, self.dest, f"{earlier},{values}" if earlier else values)
