from .analysis.pairs import paired_tests
from .config.cases import Case
from .conformance.oracles import check_oracle
from .conformance.solvers import check_solver
from .datasets import read_dataset
from .datasets.fetch import fetch_data
from .history import add_history, asv_suite, init_history
from .regression import compare_stores
from .report import write_report
from .running.budget import Budget
from .running.in_process import run
from .solutions import load_solution
from .storage.record import Record
from .storage.results import load_results, load_traces
from .storage.store import Store
from .sweeping.supervisor import run_case
from .sweeping.sweeps import cases, sweep
from .tuning.tuner import tune

__all__ = [
    "Budget",
    "Case",
    "Record",
    "Store",
    "add_history",
    "asv_suite",
    "cases",
    "check_oracle",
    "check_solver",
    "compare_stores",
    "fetch_data",
    "init_history",
    "load_results",
    "load_solution",
    "load_traces",
    "paired_tests",
    "read_dataset",
    "run",
    "run_case",
    "sweep",
    "tune",
    "write_report",
]
