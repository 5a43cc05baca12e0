"""Run the cases that the overrides describe. This is the command without a tool's name."""

import argparse

from harness.cli.flags import add_config_dir
from harness.cli.garbage import rare_collections
from harness.cli.tools import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="run every combination of the values given as a,b or range(n)",
    )
    add_config_dir(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="check and list the runs without making them"
    )
    parser.add_argument(
        "-c", "--cfg", choices=["job"], help="print the settings of each run without making it"
    )
    parser.add_argument("--version", action="store_true", help="print the version and commit")


def run(
    overrides: list[str],
    multirun: bool,
    config_dirs: list[str],
    dry_run: bool,
    cfg: str | None,
    version: bool,
) -> int:
    """A failure within a sweep is a result. Only a lone run that fails exits non-zero."""
    if version:
        _print_version()
        return 0
    with rare_collections():
        import yaml

        from harness.cli.printing import as_table, summary
        from harness.config.cases import read_request
        from harness.sweeping.supervisor import Supervisor
        from harness.sweeping.sweeps import run_sweep

        request = read_request(overrides, config_dirs)
    if cfg:
        print(yaml.safe_dump_all([case.config for case in request.cases], sort_keys=False), end="")
        return 0
    if dry_run:
        Supervisor().plan(request.cases)
        print("\n".join(case.command for case in request.cases))
        return 0
    result = run_sweep(request)
    print(as_table(result.rows), summary(result.rows, result.reused), sep="\n\n", flush=True)
    if request.experiment:
        report.run([request.options.store], None)
    is_sweep = multirun or request.experiment or len(result.rows) > 1
    return 0 if is_sweep else int(result.rows[0]["status"] == "failed")


def _print_version() -> None:
    from harness.storage.provenance import provenance

    origin = provenance()
    print("bundlebench", origin.versions.get("bundlebench", ""), origin.commit or "")
