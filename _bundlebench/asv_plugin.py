"""The plug-in that asv.conf.json names. It loads `harness.history.plugin`.

asv imports a plug-in with the working folder first on the path, where a user's file may have the
name of one of our packages.
"""

import sys
from importlib import import_module
from pathlib import Path

from _bundlebench import PACKAGES


def setup() -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    try:
        for package in PACKAGES:
            import_module(package)
        import_module("harness.history.plugin").setup()
    finally:
        del sys.path[0]
