"""Records with chosen traces, for the tests of the report and the history."""

import math
import shlex

from harness.analysis.study import read_study
from harness.storage.keys import digest
from harness.storage.record import OracleUse, Provenance, Record, Trace
from harness.storage.store import Store
from problems.core.policy import Policy

# Labels that mean something to HTML, Plotly, LaTeX or a spreadsheet, or that fit nowhere.
HOSTILE = (
    "</script><img src=x onerror='window.hit=1'><!--",
    "W" * 70 + "_1",
    r"[2pt] \input{x} 5% $a^$ #&~ a--b !`",
    "W" * 70 + "_2",
    '=HYPERLINK("x")',
    '<a href="x">%{y}</a><br>&amp;',
    "κ=0.1 Moré 束法 ą 🙂",
    "*two\nlines\x07, " + "and many more words " * 20,
    "__proto__",
)


def made_up(problem, solver, gaps=(1, 1e-3, 1e-8), step=1.0, code="new", **changes):
    """A run on an instance whose optimum is 1. Each iteration takes a call and `step` seconds.

    A dotted name changes the config, `origin` the provenance, and any other name a field.
    """
    seed, repeat = changes.pop("seed", 0), changes.pop("repeat", 0)
    config = {
        "problem": {"label": problem},
        "solver": {"label": solver},
        "oracle": {"label": "exact", **vars(Policy())},
        "budget": {"seconds": 1000, "calls": 5000},
        "threads": changes.pop("threads", 1),
        "seed": seed,
        "repeat": repeat,
        "reference": "auto",
    }
    words = ["bundlebench", f"problem={problem}", f"solver={solver}"]
    for name in [name for name in changes if "." in name]:
        group, setting = name.split(".")
        config[group][setting] = changes.pop(name)
        words.append(f"{name}={config[group][setting]}")
    calls = list(range(1, len(gaps) + 1))
    objective = [1 + gap for gap in gaps]
    origin = {"started": "2020", "machine": "here", "command": shlex.join(words)}
    fields = {
        "key": f"{digest(config)}-{code}",
        "config": config,
        "problem": problem,
        "solver": solver,
        "oracle": config["oracle"]["label"],
        "family": "custom",
        "user_defined": changes.get("family", "custom") == "custom",
        "instance": digest(config["problem"]),
        "status": "converged",
        "message": "done",
        "seed": seed,
        "repeat": repeat,
        "objective": objective[-1] if gaps else math.inf,
        "reference": 1.0,
        "reference_status": "confirmed",
        "seconds": step * len(gaps),
        "trace": Trace(
            calls,
            [10 * call for call in calls],
            [step * call for call in calls],
            objective,
            [-math.inf] * len(gaps),
        ),
        "use": OracleUse(len(gaps), 10 * len(gaps), 10 * len(gaps)),
        "provenance": Provenance(**origin | changes.pop("origin", {})),
    }
    return Record(**fields | changes)


def stored(folder, records):
    store = Store(folder)
    for record in records:
        store.save(record)
    return store.path


def study_of(folder, records):
    return read_study([stored(folder, records)])
