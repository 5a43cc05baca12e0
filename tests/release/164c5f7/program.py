"""A user's program, written against the release. It uses what that release added."""

import sys
from pathlib import Path

import mine

import bundlebench as bb
from harness.cli import main


def gap(record):
    return abs(record.objective - record.reference) / max(1, abs(record.reference))


budget = bb.Budget(seconds=60, calls=3000, gap=1e-4)
knapsacks = bb.lagrangian_problem(
    cost=[5, 4, 3, 1],
    matrix=[[2, 2, 0, 0], [0, 0, 2, 3], [1, 1, 1, 1]],
    row_upper=[3, 4, 1.5],
    upper=1,
    integer=True,
    sense="max",
    relax=[2],
)
assert (knapsacks.relaxation_bound, round(knapsacks.solve_whole().value, 6)) == (7, 6.5)
for problem, solver in [
    (knapsacks, bb.MulticutBundle(t_scale=2.0)),
    (bb.commitment_problem(None, generators=3, periods=4, seed=1), bb.MulticutBundle()),
    (bb.held_karp_problem(None, cities=8, seed=1), bb.ProximalBundle()),
    (mine.median, bb.GALBM()),
]:
    record = bb.run(problem, solver, bb.Policy(partial=True), budget=budget, start_noise=0.1)
    assert gap(record) <= 1e-4 and not record.oracle_fault, (record.problem, record.message)
    assert record.net_seconds <= record.seconds and record.least <= record.objective

point = bb.load_solution(record, names_from=mine.median)
assert list(point.index) == ["east", "north"] and point.attrs["gap"] <= 1e-4
assert (
    bb.check_solver(bb.Subgradient(), budget=bb.Budget(calls=60)) == []
    and bb.check_oracle(mine.wrong) != []
)
record = bb.run(mine.median, bb.External([sys.executable, "client.py"]))
assert (record.message, record.access) == ("one call is enough", "component cuts"), record.message

table = bb.sweep("experiment=mine", "store=swept", config_dirs=["conf"])
assert len(table) == 8 and (table.gap <= table.budget_gap).all() and (table.start_noise > 0).all()
assert len(bb.paired_tests("swept", cost="calls", gap=1e-4, solver="my_*")) == 1
changes = bb.compare_stores("swept", "swept", gaps="1e-2", case_threshold="25%")
assert changes.regressions == [] and len(changes.cases) == 8
assert main(["compare", "swept", "swept", "--format", "markdown", "--mean-threshold", "5%"]) == 0
assert main(["solution", "store", "--problem", "cb2", "--solver", "galbm", "--indices"]) == 0

training = ("problem=my_cb2", "solver=my_galbm", "store=tuning")
trials = bb.tune(*training, trials=2, gap=1e-3, cost="calls", output="tuned", config_dirs=["conf"])
assert list(trials.trial) == [1, 2] and trials.chosen.sum() == 1
assert Path("tuned/solver/my_galbm_tuned.yaml").is_file()
