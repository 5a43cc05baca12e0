"""List the available problems, solvers, oracle policies and experiments."""

import argparse

from harness.cli.flags import add_config_dir


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_dir(parser)


def run(config_dirs: list[str]) -> None:
    from harness.cli.listing import listing

    print(listing(config_dirs))
