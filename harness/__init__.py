"""How methods are compared: metered runs, the store, profiles and reports."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.budget import Budget
    from harness.record import Record
    from harness.results import results as load_results
    from harness.runner import run
    from harness.store import Store

__all__ = ["Budget", "Record", "Store", "load_results", "run"]

# Names are imported on first use, so that the command starts at once.
_HOMES = {
    "Budget": "budget.Budget",
    "Record": "record.Record",
    "Store": "store.Store",
    "load_results": "results.results",
    "run": "runner.run",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'harness' has no attribute {name!r}")
        module, member = _HOMES[name].split(".")
        return getattr(importlib.import_module(f"harness.{module}"), member)

    def __dir__():
        return [*globals(), *__all__]
