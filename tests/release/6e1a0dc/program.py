"""A user's program, written against the release. It uses what that release added."""

import sys
from pathlib import Path

import mine

import harness
import problems
import solvers
from harness import Budget, Store, run
from harness.cli import main


def gap(record):
    return abs(record.objective - record.reference) / max(1, abs(record.reference))


budget, store = Budget(seconds=60, calls=3000), Store("from_python")
assignment = problems.assignment_problem(None, 1, None, agents=3, jobs=8, kind="c", seed=1)
for problem, solver in [
    (assignment, solvers.ProximalLevel(share=0.7, stretch=10.0)),
    (assignment, solvers.MulticutBundle()),
    (problems.maxcut_problem(None, 8, 3.0, False, 0), solvers.DoublyStabilized(growth=4.0)),
    (problems.traffic_problem(side=3, zones=4, load=1.0, seed=0), solvers.ProximalBundle()),
    (problems.smps_dual_problem(scenarios=2, seed=0), solvers.MulticutBundle()),
    (problems.random_lasso(samples=40, features=8), solvers.FISTA(growth=1.1, restart=True)),
    (problems.random_svm(samples=60, features=4, penalty="l2"), solvers.BFGS(memory=None)),
    (mine.covering, solvers.Subgradient(patience=10)),
]:
    record = run(problem, solver, problems.Policy(error="certified"), budget=budget)
    assert gap(record) < 1e-3, (record.problem, record.solver, record.message)
    store.save(record)

for model in (mine.from_arrays, mine.from_expression, mine.from_subproblems, mine.from_pyomo):
    record = run(model(), solvers.GALBM(), budget=budget)
    assert abs(record.objective + 3) < 1e-5 and abs(record.reference + 3) < 1e-5, model

assert harness.check_oracle(mine.covering) == []
assert run(mine.covering, mine.by_component).message == "4 cuts, of shape (4, 1)"
client = solvers.External([sys.executable, "client.py"], files=["mine.py"], patience=30, seed=0)
record = run((lambda x: (abs(x).sum(), x / abs(x)), None, [1.0, -2.0]), client, reference=0.0)
assert (record.use.calls, record.message) == (11, "out of iterations") and record.objective < 2

rows = harness.load_results(store, solver="*", problem=None, oracle="exact", experiment=None)
assert len(rows) == 8 and "value" in rows
assert {"iteration", "oracle_calls", "gap", "value"} <= set(harness.load_traces(store))

table = harness.sweep("experiment=mine", "store=swept", config_dirs=["conf"])
assert len(table) == 4 and (table.gap.abs() < 1e-5).all()
page = harness.write_report(
    ["swept"],
    "paper",
    solver="my_*",
    experiment="mine",
    gaps=[1e-3],
    order=["my_proximal_bundle"],
    names={"my_level": "Level method"},
    width="column",
    all_figures=False,
)
assert "Level method" in page.read_text(encoding="utf-8")
flags = "--problem cb2 --gaps 1e-2,1e-4 --order galbm --name galbm=Ours --width 4.7 --all-figures"
assert main(["report", "store", "-o", "cb2.html", *flags.split()]) == 0
assert "Ours" in Path("cb2.html").read_text(encoding="utf-8")
