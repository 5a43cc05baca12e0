"""One row an iteration."""

import math
from typing import TYPE_CHECKING

import numpy as np

from harness.storage.optima import relative_gap
from harness.storage.results import chosen_rows
from harness.storage.selection import Patterns
from harness.storage.store import StorePath, read_stores

if TYPE_CHECKING:
    import pandas as pd

OF_THE_RUN = ("problem", "solver", "oracle", "seed", "repeat", "experiment", "key")
# Each column's name in a row, and in a trace.
COSTS = {"oracle_calls": "calls", "work": "work", "seconds": "seconds"}


def load_traces(
    *stores: StorePath,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
) -> "pd.DataFrame":
    """Return a pandas DataFrame with one row for each iteration of each selected run.

    The arguments are those of `load_results`. A row has the run's labels, the `iteration`, the
    cumulative `oracle_calls`, `work` and `seconds`, the incumbent's `objective`, `value` and `gap`,
    and the solver's `lower_bound`.
    """
    import pandas as pd

    runs = chosen_rows(
        read_stores(*stores),
        lambda record: {name: np.array(values) for name, values in vars(record.trace).items()},
        solver=solver,
        problem=problem,
        oracle=oracle,
        experiment=experiment,
    )
    labels = pd.DataFrame([row for row, _ in runs], columns=list(OF_THE_RUN))
    lengths = [row["iterations"] for row, _ in runs]
    frame = labels.loc[labels.index.repeat(lengths)].reset_index(drop=True)

    names = ("iteration", *COSTS, "objective", "value", "lower_bound", "gap")
    columns = {name: [np.empty(0)] for name in names}
    for row, trace in runs:
        objective, reference = trace["objective"], row["reference"]
        own = {
            "iteration": np.arange(1, objective.size + 1),
            **{column: trace[name] for column, name in COSTS.items()},
            "objective": objective,
            "value": objective if row["sense"] == "min" else 0.0 - objective,
            "lower_bound": trace["lower_bound"],
            "gap": relative_gap(objective, math.nan if reference is None else reference),
        }
        for name in names:
            columns[name].append(own[name])
    frame = frame.assign(**{name: np.concatenate(parts) for name, parts in columns.items()})
    return frame.astype(dict.fromkeys(("iteration", "oracle_calls", "work"), "int64"))
