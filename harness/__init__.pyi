from .budget import Budget
from .configs import Case
from .conformance import check_oracle, check_solver
from .datasets import read_dataset
from .execution import run_case
from .fetch import fetch_data
from .history import add_history
from .record import Record
from .report import write_report
from .results import load_results
from .runner import run
from .store import Store
from .sweeps import cases, sweep

__all__ = [
    "Budget",
    "Case",
    "Record",
    "Store",
    "add_history",
    "cases",
    "check_oracle",
    "check_solver",
    "fetch_data",
    "load_results",
    "read_dataset",
    "run",
    "run_case",
    "sweep",
    "write_report",
]
