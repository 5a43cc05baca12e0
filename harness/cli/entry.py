"""The start of the `bundlebench` command, and how it reports errors and warnings."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from harness.cli.arguments import parse


def main(arguments: Sequence[str] | None = None) -> int:
    work = parse(list(sys.argv[1:] if arguments is None else arguments))
    # OpenBLAS then starts no threads until a run asks for them. Idle ones would spin after each
    # fork.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # This skips a garbage collection at exit, which would delay every command.
    atexit.register(gc.freeze)
    # This is imported late, so that --help does not wait for NumPy and Hydra.
    from problems.core.errors import BundlebenchError, InputError

    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            code = work() or 0
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has closed the pipe. Python would report that again at
            # exit.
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
    """Print a warning. Its source line is shown unless it is one of ours about the user's data."""
    if category.__name__ == "DataNote":
        _say(f"note: {message}")
        return
    place = "" if category.__name__ == "DataWarning" else f" ({filename}, line {lineno})"
    _say(f"warning: {message}{place}")


def _say(message: str) -> None:
    print(f"bundlebench: {message}", file=sys.stderr)
