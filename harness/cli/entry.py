"""The `bundlebench` command: its start, and its errors. The work is in `tools/`."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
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


def main(arguments: Sequence[str] | None = None) -> int:
    work = parse(list(sys.argv[1:] if arguments is None else arguments))
    # BLAS then starts no threads until a run asks for them. Idle ones spin after each fork.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for cycles on the way out would delay every command.
    atexit.register(gc.freeze)
    # Imported only now, so that --help need not wait for NumPy and Hydra.
    from problems.core.errors import BundlebenchError, InputError

    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            code = work() or 0
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has gone, as `head` does; Python would complain again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (BundlebenchError, OSError, MemoryError) as error:
            _say(f"error: {str(error) or 'out of memory'}")
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            _say("interrupted; finished work is kept, and the same command resumes")
            return 130
    return code


def _show_warning(
    message: object,
    category: type,
    filename: str,
    lineno: int,
    file: object = None,
    line: object = None,
) -> None:
    """Our own warnings are about the user's data; others are no use without their place."""
    if category.__name__ == "DataNote":
        _say(f"note: {message}")
        return
    place = "" if category.__name__ == "DataWarning" else f" ({filename}, line {lineno})"
    _say(f"warning: {message}{place}")


def _say(message: str) -> None:
    print(f"bundlebench: {message}", file=sys.stderr)
