"""The arguments of the command, and its help."""

import argparse
import re
from pathlib import Path

USAGE = """\
bundlebench [-m] [--config-dir DIR] [--dry-run] KEY=VALUE ...
       bundlebench {results,report,list,data,history} ..."""

OVERVIEW = """\
Compare methods for nonsmooth convex problems, min f(x) + h(x).

  bundlebench problem=lasso solver=galbm oracle=exact     one run
  bundlebench -m problem=lasso,svm solver=galbm,apl       a sweep; again, it resumes
  bundlebench experiment=demo                             a named sweep and its report
  bundlebench results runs [--format table|csv|json]      one row a run
  bundlebench report runs                                 writes runs/report/index.html
  bundlebench report runs --solver 'galbm,admm*'          of some runs; see report --help
  bundlebench list                                        problems, solvers, oracles, experiments
  bundlebench data fetch                                  public instances into the data folder
  bundlebench history add runs                            a store's results into asv's history

keys:
  problem, solver, oracle   a name from `list`; solver.KEY=VALUE sets one of its settings
  seed, threads, repeats    of each case
  budget.seconds, budget.calls, budget.gigabytes
                            limits of one run
  reference                 auto, skip, or the known optimum
  store                     folder of the records (runs)
  retry=true, force=true    run the failed again, or everything
  hydra/launcher=joblib     in parallel; submitit_slurm on a cluster
"""


def parse(arguments: list[str]) -> dict[str, str]:
    tools = _tool_parser()
    if arguments[:1] and arguments[0] in ("results", "report", "list", "data", "history"):
        return vars(tools.parse_args(arguments))
    parser = argparse.ArgumentParser(
        "bundlebench", USAGE, OVERVIEW, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("overrides", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over a,b or range(n)")
    _add_config_dir(parser)
    parser.add_argument("--dry-run", action="store_true", help="check and list the runs only")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print each run's config only")
    parser.add_argument("--version", action="store_true", help="print the version and commit")
    parser.set_defaults(command="run")
    options = vars(parser.parse_intermixed_args(arguments or ["--help"]))
    return {"command": "version"} if options.pop("version") else options


def _tool_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("bundlebench")
    tools = parser.add_subparsers(required=True)

    results = tools.add_parser("results", description="Print one row a run.")
    results.add_argument("stores", nargs="*", type=Path, default=[Path("runs")], metavar="STORE")
    results.add_argument("--format", dest="form", choices=["table", "csv", "json"], default="table")
    _add_selection(results)
    results.set_defaults(command="results")

    report = tools.add_parser("report", description="Write the report of one or more stores.")
    report.add_argument("stores", nargs="*", type=Path, default=[Path("runs")], metavar="STORE")
    report.add_argument("-o", "--output", type=Path, help="folder (report/ in the first store)")
    _add_selection(report)
    _add_presentation(report)
    report.set_defaults(command="report")

    listing = tools.add_parser("list", description="List what can be chosen.")
    _add_config_dir(listing)
    listing.set_defaults(command="list_options")

    data = tools.add_parser("data").add_subparsers(required=True)
    fetch = data.add_parser("fetch", description="Download the public instances.")
    fetch.add_argument("names", nargs="*", metavar="NAME", help="instances to fetch (all)")
    fetch.add_argument("--folder", type=Path, help="where to put them ($BUNDLEBENCH_DATA)")
    fetch.add_argument("--mirror", help="address or local folder to take them from")
    fetch.set_defaults(command="fetch")

    history = tools.add_parser("history").add_subparsers(required=True)
    add = history.add_parser("add", description="Add a store's results to asv's history.")
    add.add_argument("store", nargs="?", type=Path, default=Path("runs"), metavar="STORE")
    add.add_argument("--config", type=Path, default=Path("asv.conf.json"), help="asv's config")
    add.set_defaults(command="history")
    return parser


def _add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("selection", "labels or globs, with commas: galbm,'admm*'")
    for field in ("experiment", "problem", "solver", "oracle"):
        group.add_argument(f"--{field}", metavar="LABELS", action=_Joined)


def _add_presentation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("presentation", argument_default=argparse.SUPPRESS)
    group.add_argument("--gaps", action=_Joined, help="relative gaps to reach (1e-2,1e-4,1e-6)")
    group.add_argument("--focus", metavar="LABEL", help="a method to set against each other one")
    group.add_argument("--order", metavar="LABELS", action=_Joined, help="methods to list first")
    group.add_argument(
        "--name",
        dest="names",
        action="append",
        type=_label_and_name,
        metavar="LABEL=NAME",
        help="the name shown for a method; once for each",
    )
    group.add_argument("--width", help="figure width: column, page (the default), or inches")
    group.add_argument("--style", help="latex, or the name or file of a Matplotlib style")
    group.add_argument(
        "--cost-axis", choices=["log", "linear"], help="x axis of the convergence figures (log)"
    )
    group.add_argument(
        "--all-figures", action="store_true", help="draw profiles even for a single instance"
    )
    group.add_argument(
        "--separate-profiles", action="store_true", help="also write each profile as its own figure"
    )


class _Joined(argparse.Action):
    """A flag that is given twice adds to its list."""

    def __call__(
        self, parser: object, namespace: object, values: object, option_string: object = None
    ) -> None:
        earlier = getattr(namespace, self.dest, None)
        setattr(namespace, self.dest, f"{earlier},{values}" if earlier else values)


def _label_and_name(text: str) -> tuple[str, str]:
    # The settings in a label's parentheses have their own equals signs.
    if found := re.fullmatch(r"([^=(]+|[^=(]*\(.*?\))=(.+)", text, re.DOTALL):
        return found[1], found[2]
    raise argparse.ArgumentTypeError(f"give LABEL=NAME, such as galbm=GALBM; not {text!r}")


def _add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-cd",
        "--config-dir",
        dest="config_dirs",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own problem/, solver/, oracle/ or experiment/ configs",
    )
