"""Loaded by asv.conf.json, so that added sweeps stay on asv's site.

Each `asv run` rewrites the list of benchmarks from the suite alone, and asv has no hook for it.
"""

from typing import Any

from asv.benchmarks import Benchmarks

from harness.history.listing import list_added_cases


def setup() -> None:
    load = Benchmarks.load

    def load_with_added_cases(conf: Any, regex: Any = None) -> Any:
        list_added_cases(conf.results_dir)
        return load(conf, regex)

    Benchmarks.load = staticmethod(load_with_added_cases)
