"""How methods are compared: metered runs, the store, profiles and reports."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.budget import Budget
    from harness.configs import Case
    from harness.conformance import check_oracle, check_solver
    from harness.execution import run_case
    from harness.record import Record
    from harness.report import write_report
    from harness.results import results as load_results
    from harness.runner import run
    from harness.store import Store
    from harness.sweeps import cases, sweep

__all__ = [
    "Budget",
    "Case",
    "Record",
    "Store",
    "cases",
    "check_oracle",
    "check_solver",
    "load_results",
    "run",
    "run_case",
    "sweep",
    "write_report",
]

# Names are imported on first use, so that the command starts at once.
_HOMES = {
    "Budget": "budget.Budget",
    "Case": "configs.Case",
    "Record": "record.Record",
    "Store": "store.Store",
    "cases": "sweeps.cases",
    "check_oracle": "conformance.check_oracle",
    "check_solver": "conformance.check_solver",
    "load_results": "results.results",
    "run": "runner.run",
    "run_case": "execution.run_case",
    "sweep": "sweeps.sweep",
    "write_report": "report.write_report",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'harness' has no attribute {name!r}")
        module, member = _HOMES[name].split(".")
        return getattr(importlib.import_module(f"harness.{module}"), member)

    def __dir__():
        return [*globals(), *__all__]
