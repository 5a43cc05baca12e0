"""Loaded by asv.conf.json, so that added sweeps and asv's own runs go together.

Each `asv run` rewrites the list of benchmarks from the suite alone, and takes a case that a result
file lacks for one that failed. asv has no hook for either, nor for the verdict of `asv continuous`.
"""

import math
from typing import Any

from asv.benchmarks import Benchmarks
from asv.commands.continuous import Continuous
from asv.results import Results

# asv finds its kinds of environment among the classes that have been defined.
from harness.history.environment import CheckoutEnvironment  # noqa: F401
from harness.history.gate import continuous
from harness.history.listing import list_added_cases
from harness.history.names import MODULE


def setup() -> None:
    load, get_value = Benchmarks.load, Results.get_result_value

    def load_with_added_cases(conf: Any, regex: Any = None) -> Any:
        list_added_cases(conf.results_dir)
        return load(conf, regex)

    def get_value_or_skip(results: Any, key: str, params: list[list[str]]) -> Any:
        values = get_value(results, key, params)
        if not key.startswith(f"{MODULE}.") or len(params or []) != 1:
            return values
        # To asv, None is a failure and NaN a skipped case.
        held = {case for cases in results.get_result_params(key) for case in cases}
        return [v if case in held else math.nan for case, v in zip(params[0], values, strict=True)]

    Benchmarks.load = staticmethod(load_with_added_cases)
    Results.get_result_value = get_value_or_skip
    Continuous.run = staticmethod(continuous)
