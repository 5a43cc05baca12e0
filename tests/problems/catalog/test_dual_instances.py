"""The named instances of the Lagrangian, commitment and Held-Karp families."""

import csv

import pytest

from harness import cases
from harness.config.building import Builder
from problems.catalog.instances import known_optima

pytestmark = pytest.mark.filterwarnings("ignore:.*LP relaxation's bound")


@pytest.mark.parametrize("name", ["p1250_2", "rts_gmlc", "berlin52", "gr120", "att532", "gr666"])
def test_the_monolithic_solve_confirms_the_known_optimum(data_folder, name):
    (case,) = cases(f"problem={name}")
    problem = Builder().problem(case.config["problem"])
    whole = problem.solve_whole()
    assert whole.confirmed
    assert whole.value == pytest.approx(problem.optimum, rel=1e-8)


def test_the_optima_agree_with_those_that_came_with_the_data(data_folder):
    if not (table := data_folder / "more-duals.csv").is_file():
        pytest.skip("the data folder has no list of these optima")
    for row in csv.DictReader(table.read_text().splitlines()):
        if row["name"]:
            entry = known_optima()[row["name"]]
            assert entry["path"] == row["path"]
            assert entry["optimum"] == pytest.approx(float(row["optimum"]), rel=1e-9)
