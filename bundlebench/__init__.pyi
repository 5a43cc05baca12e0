from harness import *  # noqa: F403
from problems import *  # noqa: F403
from solvers import *  # noqa: F403
