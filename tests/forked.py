"""The command in a process of its own, forked from one that has imported the libraries.

Imports take most of a short command's time. Tests of what a command imports, or of how it starts
and exits, need a new interpreter instead.
"""

import multiprocessing
import os
import sys
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.preloaded"])


def run_command(*arguments):
    """Like `subprocess.run(["bundlebench", *arguments], capture_output=True, text=True)`."""
    with TemporaryDirectory() as folder:
        files = Path(folder, "stdout"), Path(folder, "stderr")
        process = CONTEXT.Process(target=_main, args=(arguments, dict(os.environ), files))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return CompletedProcess(arguments, process.exitcode, *(file.read_text() for file in files))


def _main(arguments, environment, files):
    from harness.cli import main

    os.environ.clear()
    os.environ.update(environment)
    # The path is the test's, but an installed command does not import from the working folder.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]
    for descriptor, file in enumerate(files, start=1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[:] = ["bundlebench", *arguments]
    sys.exit(main())
