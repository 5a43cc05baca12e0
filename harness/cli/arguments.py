"""From the command line to a tool and its options; and the command's help."""

import argparse
from collections.abc import Callable
from functools import partial
from importlib import import_module

# Each is a file in tools/.
TOOLS = (
    "results",
    "report",
    "solution",
    "tune",
    "compare",
    "list",
    "data",
    "history",
)

USAGE = f"""\
bundlebench [-m] [--config-dir DIR] [--dry-run] KEY=VALUE ...
       bundlebench {{{",".join(TOOLS)}}} ..."""

OVERVIEW = """\
Compare methods for nonsmooth convex problems, min f(x) + h(x).

  bundlebench problem=lasso solver=galbm oracle=exact     one run
  bundlebench -m problem=lasso,svm solver=galbm,apl       a sweep; again, it resumes
  bundlebench experiment=demo                             a named sweep and its report
  bundlebench results runs [--format table|csv|json]      one row a run
  bundlebench report runs                                 writes runs/report/index.html
  bundlebench report runs --solver 'galbm,admm*'          of some runs; see report --help
  bundlebench solution runs [--format table|csv]          the best run's point, with names
  bundlebench tune problem=lasso solver=galbm,apl         equal tuning; see tune --help
  bundlebench compare old new                             whether an edit made a solver worse
  bundlebench list                                        problems, solvers, oracles, experiments
  bundlebench data fetch                                  public instances into the data folder
  bundlebench history init KEY=VALUE ...                  asv for a sweep, in your own repository
  bundlebench history add runs                            a store's results into asv's history

keys:
  problem, solver, oracle   a name from `list`; solver.KEY=VALUE sets one of its settings
  seed, threads, repeats    of each case
  budget.seconds, budget.calls, budget.gigabytes
                            limits of one run
  budget.gap                ends a run once it has settled within this gap
  start_noise               size of a random change of the start, drawn by the seed
  reference                 auto, skip, or the known optimum
  store                     folder of the records (runs)
  retry=true, force=true    run the failed again, or everything
  hydra/launcher=joblib     in parallel; submitit_slurm on a cluster
"""


def parse(arguments: list[str]) -> Callable[[], int | None]:
    """The work that these arguments ask for. It may return an exit code."""
    name = arguments[0] if arguments and arguments[0] in TOOLS else "sweep"
    tool = import_module(f"harness.cli.tools.{name}")
    if name in TOOLS:
        parser = argparse.ArgumentParser(f"bundlebench {name}", description=tool.__doc__)
        arguments = arguments[1:]
    else:
        layout = argparse.RawDescriptionHelpFormatter
        parser = argparse.ArgumentParser("bundlebench", USAGE, OVERVIEW, formatter_class=layout)
        arguments = arguments or ["--help"]
    tool.add_arguments(parser)
    return partial(tool.run, **vars(_parsed(parser, arguments)))


def _parsed(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    try:
        return parser.parse_intermixed_args(arguments)
    except TypeError:
        # A parser with subcommands takes no flags among its other arguments.
        return parser.parse_args(arguments)
