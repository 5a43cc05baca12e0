"""The command line: the arguments and the help of each tool."""

import argparse
import re
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from harness.cli import commands

OVERVIEW = """\
Compare methods for convex problems min f(x) + h(x), where h is simple and the nonsmooth
function f is known only through an oracle, which returns a value and a subgradient.

running:
  bundlebench problem=lasso solver=galbm oracle=exact   run one solver on one problem
  bundlebench -m problem=lasso,svm solver=galbm,apl     run every combination (a sweep)
  bundlebench experiment=demo                           run a named sweep and write its report

Each run is saved in the store, which is the folder runs/ by default. If you repeat a command,
it makes only the runs that are missing.

tools (see bundlebench TOOL --help):
  list       list the problems, solvers, oracle policies and experiments
  results    print one row for each stored run
  report     write an HTML report, with figures and tables for a paper
  solution   print the best point that was found, with the names of the variables
  tune       search for good settings, with the same number of trials for each solver
  compare    check whether an edit has made a solver worse
  history    track a solver from commit to commit with asv (airspeed velocity)
  data       download the public instances

keys:
  problem, solver, oracle   a name from `bundlebench list`
  solver.KEY=VALUE          change a setting of the solver; likewise for problem and oracle
  seed                      random seed for generated data, sampling and starting points
  repeats                   how many times each run is made, for reliable timing
  threads                   number of threads that a run may use
  budget.seconds, budget.calls, budget.gigabytes
                            limits on the time, oracle calls and memory of each run
  budget.gap                end a run once it stays within this relative gap of the optimum
  start_noise               relative size of a random perturbation of the starting point
  reference                 optimal value for measuring gaps: auto, skip or a number
  store                     folder in which the runs are saved
  retry=true, force=true    repeat the runs that failed, or all runs
  hydra/launcher=joblib     run in parallel; use submitit_slurm on a Slurm cluster
"""
_STORE: dict[str, Any] = {
    "type": Path,
    "metavar": "STORE",
    "help": "a folder of saved runs (default: runs)",
}


def parse(arguments: list[str]) -> Callable[[], int | None]:
    """Return the work that these arguments ask for. It may return an exit code."""
    if arguments and arguments[0] in _TOOLS:
        name, *arguments = arguments
        add_arguments, run = _TOOLS[name]
        parser = argparse.ArgumentParser(f"bundlebench {name}", description=run.__doc__)
    else:
        usage = (
            "bundlebench [-m] [--config-dir DIR] [--dry-run] KEY=VALUE ...\n"
            f"       bundlebench {{{','.join(_TOOLS)}}} ..."
        )
        layout = argparse.RawDescriptionHelpFormatter
        parser = argparse.ArgumentParser("bundlebench", usage, OVERVIEW, formatter_class=layout)
        add_arguments, run, arguments = _sweep, commands.run_sweep, arguments or ["--help"]
    add_arguments(parser)
    if add_arguments is _sweep:
        _require_tool_first(parser, arguments)
    try:
        options = parser.parse_intermixed_args(arguments)
    except TypeError:
        # argparse cannot intermix flags and positional arguments if the parser has subcommands.
        options = parser.parse_args(arguments)
    return partial(run, **vars(options))


def _require_tool_first(parser: argparse.ArgumentParser, arguments: list[str]) -> None:
    """Report a tool's name among the arguments of a sweep, unless it is the value of a flag."""
    options, unknown = parser.parse_known_intermixed_args(arguments)
    for word in (*options.overrides, *unknown):
        if word in _TOOLS:
            at = arguments.index(word)
            command = shlex.join(["bundlebench", *arguments[at:], *arguments[:at]])
            parser.error(f"{word} must come first, as in: {command}")


def _sweep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="run every combination of the values given as a,b or range(n)",
    )
    _add_config_dir(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="check and list the runs without making them"
    )
    parser.add_argument(
        "-c", "--cfg", choices=["job"], help="print the settings of each run without making it"
    )
    parser.add_argument("--version", action="store_true", help="print the version and commit")


def _results(parser: argparse.ArgumentParser) -> None:
    _add_stores(parser)
    _add_format(parser, "csv", "json")
    _add_selection(parser)


def _report(parser: argparse.ArgumentParser) -> None:
    _add_stores(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a folder or an .html file (default: report/ in the first store)",
    )
    _add_selection(parser)
    group = parser.add_argument_group("presentation", argument_default=argparse.SUPPRESS)
    group.add_argument(
        "--gaps",
        action=_Joined,
        help="relative gaps at which a run counts as solved (default: 1e-2,1e-4,1e-6)",
    )
    group.add_argument(
        "--focus",
        metavar="LABEL",
        help="a method to compare with each of the others, such as your own",
    )
    group.add_argument("--order", metavar="LABELS", action=_Joined, help="methods to list first")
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


def _solution(parser: argparse.ArgumentParser) -> None:
    _add_stores(parser)
    _add_format(parser, "csv")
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
    _add_selection(parser)


def _tune(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides",
        nargs="+",
        metavar="KEY=VALUE",
        help="the solvers and training instances, as in a sweep. To set the search range of a "
        "setting, give 'solver.KEY=interval(0,1)'; other forms are tag(log,interval(0.1,10)), "
        "int(interval(1,9)) and choice(a,b)",
    )
    parser.add_argument(
        "--trials", type=int, default=20, help="number of trials for each solver (default: 20)"
    )
    parser.add_argument(
        "--gap", type=float, default=1e-4, help="relative gap to reach (default: 1e-4)"
    )
    costs = ["calls", "work", "seconds"]
    parser.add_argument(
        "--cost", choices=costs, default="calls", help="the cost to minimize (default: calls)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("tuned"),
        help="folder for the tuned configs and tuning.html (default: tuned)",
    )
    parser.add_argument(
        "--search-seed", type=int, default=0, help="random seed of the search (default: 0)"
    )
    _add_config_dir(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)


def _compare(parser: argparse.ArgumentParser) -> None:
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
    _add_format(parser, "markdown", "json")
    _add_selection(parser)
    group = parser.add_argument_group(
        "what counts as a regression", argument_default=argparse.SUPPRESS
    )
    group.add_argument(
        "--gaps",
        action=_Joined,
        help="relative gaps that a case must keep reaching (default: 1e-2,1e-4,1e-6)",
    )
    for name, meaning in {
        "mean": "allowed increase in a solver's geometric mean of calls or work (default: 5%%)",
        "case": "allowed increase in oracle calls or work on a single case (default: 25%%)",
        "time": "allowed increase in time, which is widened for short runs (default: 40%%)",
    }.items():
        group.add_argument(f"--{name}-threshold", metavar="PERCENT", help=meaning)


def _data(parser: argparse.ArgumentParser) -> None:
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


def _history(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True)
    init = actions.add_parser(
        "init",
        help="set up asv in your repository",
        description="Write asv.conf.json and asv_suite/, so that asv runs a sweep at each commit.",
    )
    init.add_argument(
        "overrides", nargs="+", metavar="KEY=VALUE", help="the arguments that define the sweep"
    )
    init.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)
    _add_config_dir(init)
    init.add_argument(
        "--gap", type=float, help="mark a case as failed if it does not reach this relative gap"
    )
    init.set_defaults(action="init")

    add = actions.add_parser(
        "add",
        help="add stored runs to the history",
        description="Add stored runs to asv's history, each under the commit that produced it.",
    )
    add.add_argument("store", nargs="?", default=Path("runs"), **_STORE)
    add.add_argument(
        "--config",
        type=Path,
        default=Path("asv.conf.json"),
        help="asv's configuration file (default: asv.conf.json)",
    )
    add.set_defaults(action="add")


def _add_stores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stores", nargs="*", default=[Path("runs")], **_STORE)


def _add_format(parser: argparse.ArgumentParser, *others: str) -> None:
    parser.add_argument(
        "--format",
        dest="form",
        choices=["table", *others],
        default="table",
        help="output format (default: table)",
    )


def _add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "selecting runs",
        "Give labels or wildcard patterns, separated by commas: --solver 'galbm,admm*'.",
    )
    for field in ("experiment", "problem", "solver", "oracle"):
        group.add_argument(f"--{field}", metavar="LABELS", action=_Joined)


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


class _Joined(argparse.Action):
    """Joins the values of a repeated flag with commas."""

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


# For each tool, the function that adds its arguments and the one that does its work.
_TOOLS: dict[str, tuple[Callable[[argparse.ArgumentParser], None], Callable[..., int | None]]] = {
    "results": (_results, commands.run_results),
    "report": (_report, commands.run_report),
    "solution": (_solution, commands.run_solution),
    "tune": (_tune, commands.run_tune),
    "compare": (_compare, commands.run_compare),
    "list": (_add_config_dir, commands.run_list),
    "data": (_data, commands.run_data),
    "history": (_history, commands.run_history),
}
