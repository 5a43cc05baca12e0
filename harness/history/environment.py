"""An asv environment that checks out each commit, and runs it with the Python that runs asv.

asv's own kinds either install all dependencies anew, or cannot check out a commit.
"""

import os
import sys
from pathlib import Path
from typing import Any

from asv import util
from asv.environment import Environment, EnvironmentUnavailable

from harness.history.names import ENVIRONMENT

PYTHON = "{}.{}".format(*sys.version_info)


class CheckoutEnvironment(Environment):  # type: ignore[misc]
    tool_name = ENVIRONMENT
    matches_python_fallback = False

    def __init__(self, conf: Any, python: str, requirements: Any, variables: Any) -> None:
        if python != PYTHON or requirements:
            raise EnvironmentUnavailable(
                f"the environment {ENVIRONMENT} is this Python {PYTHON}, and installs nothing"
            )
        self._requirements = requirements
        super().__init__(conf, python, requirements, variables)

    def check_presence(self) -> bool:
        return Path(self._path).is_dir()

    def _setup(self) -> None:
        Path(self._path).mkdir(parents=True)

    def find_executable(self, executable: str) -> str:
        if executable == "python":
            return sys.executable
        # A script such as ./build.sh is found from the folder in which it runs.
        return executable if os.sep in executable else str(util.which(executable))

    def run(self, args: list[str], **options: Any) -> Any:
        # As in the command: idle BLAS threads spin after each fork.
        given = {"OPENBLAS_NUM_THREADS": "1", **options.pop("env", os.environ)}
        if path := given.get("PYTHONPATH"):
            # asv would drop it, and it may be how the user's Python finds us.
            entries = (str(Path(entry).absolute()) for entry in path.split(os.pathsep))
            given.setdefault("ASV_PYTHONPATH", os.pathsep.join(entries))
        return util.check_output(
            [sys.executable, *args], env=given | self._global_env_vars, **options
        )
