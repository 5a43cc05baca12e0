"""The best run's point: which run, under which names, and with which warnings."""

import csv
import io
import math
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

from harness import Store, load_solution, run, sweep
from harness.cli import main
from harness.storage.provenance import ROOT
from harness.storage.record import Record, Trace
from problems import InputError
from problems.risk.builders import lasso
from tests.harness.plugins import Distance, descent

NAMES = ["=1+1", 'a,"b"\r\x1b[2J', "007"]
PLUG_IN = f"""
import numpy as np
print("loading"); __import__("os").write(1, b"a banner")
def problem():
    best = np.loadtxt("best.txt")
    function = lambda x: (np.abs(x - best).sum(), np.sign(x - best))
    return dict(function=function, start=np.zeros(3), optimum=0, variable_names={NAMES})
def knows(task):
    task.oracle(task.start)
    return np.loadtxt("best.txt")
"""
BEST = [1 / 3, -2e-300, 0.1 + 0.2]


def solution(*sources, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        point = load_solution(*sources, **options)
    assert [str(each.message) for each in caught] == point.attrs["cautions"]
    return point, " ".join(point.attrs["cautions"])


def made(solver="a", objective=1.0, **fields):
    config = {"problem": {"label": "p"}, "reference": "auto"}
    record = Record(solver, config, "p", solver, "exact", "custom", "i" * 64, "converged", "why")
    usual = {"point": [objective], "reference": 1.0, "reference_status": "confirmed"}
    return replace(record, objective=objective, **usual | fields)


@pytest.fixture
def study(folder, monkeypatch):
    (folder / "study").mkdir()
    monkeypatch.chdir("study")
    Path("mine.py").write_text(PLUG_IN)
    Path("best.txt").write_text(" ".join(map(repr, BEST)))
    sources = ("problem.source=mine.py:problem", "solver.source=mine.py:knows")
    sweep("problem=custom", "solver=custom", *sources, "problem.depends_on=best.txt")
    return folder / "study"


def test_csv_keeps_every_digit_and_names_stay_text(study, capfd):
    capfd.readouterr()
    assert main(["solution", "--format", "csv"]) == 0
    out, err = capfd.readouterr()
    header, *rows = csv.reader(io.StringIO(out, newline=""))
    assert header == ["variable", "value"] and "warning" not in err and "knows" in err
    assert [(n, float(v)) for n, v in rows] == list(zip(["'=1+1", *NAMES[1:]], BEST, strict=True))
    assert main(["solution", "runs", "--solver", "kn*", "--seed", "0"]) == 0
    lines = capfd.readouterr().out.split("\n")
    assert len(lines) == 7 and all(line.isprintable() for line in lines)
    assert lines[3].split() == ["=1+1", "0.333333333"]


def test_names_follow_a_moved_folder_but_no_change(study, monkeypatch):
    monkeypatch.chdir(study.parent)
    moved = study.rename("moved")
    assert solution(moved / "runs")[0].to_dict() == dict(zip(NAMES, BEST, strict=True))
    for name, text, cause in (
        ("best.txt", "1 2 3", "has changed since the run"),
        ("mine.py", PLUG_IN.replace("variable_names=[", "variable_names=[*(),"), "has changed"),
        ("mine.py", "raise SystemExit(3)", "can no longer be built"),
        ("mine.py", None, "moved or deleted"),
    ):
        file = moved / name
        before = file.read_text()
        file.unlink() if text is None else file.write_text(text)
        point, said = solution(moved / "runs")
        assert point.to_dict() == {f"x[{i}]": v for i, v in enumerate(BEST)} and cause in said
        assert solution(moved / "runs", indices=True)[1] == ""
        file.write_text(before)


def test_first_stage_decisions_by_column_until_the_file_changes(folder, monkeypatch):
    shutil.copytree(ROOT / "tests/harness/cli/cases/clean", "data")
    sweep("problem=smps", "problem.core=data/shop.cor", "problem.engine=highs", "solver=direct")
    core = Path("data/shop.cor").resolve()
    monkeypatch.chdir("conf")
    point, said = solution("../runs")
    (record,) = Store("../runs").records()
    assert said == "" and point.tolist() == record.point
    assert all(f" {name} " in core.read_text() for name in point.index)
    head, _, tail = core.read_text().partition("COLUMNS\n")
    first, *rest = tail.split("\n")
    core.write_text(
        "\n".join([f"{head}COLUMNS", " " + " ".join([*first.split()[:-1], "0.77"]), *rest])
    )
    point, said = solution("../runs")
    assert point.index[0] == "x[0]" and "data in data/shop.cor differ" in said
    core.unlink()
    assert "can no longer be built" in solution("../runs")[1]


def test_a_record_of_run_takes_names_only_from_its_own_problem():
    problem = Distance()
    record, problem.variable_names = run(problem, descent), ["a", "b", "c"]
    assert list(solution(record, names_from=problem)[0].index) == ["a", "b", "c"]
    other, twice, raising = Distance(seed=1), Distance(), Distance()
    other.variable_names, twice.variable_names, raising.named_point = "abc", "aab", lambda x: 1 / 0
    causes = {None: "run()", other: "not the instance", twice: "different", raising: "ZeroDivision"}
    for given, cause in causes.items():
        point, said = solution(record, names_from=given)
        assert point.index[0] == "x[0]" and point.tolist() == record.point and cause in said


def test_the_best_last_point_wins_whatever_the_claims():
    lucky = made("lucky", 3.0, trace=Trace([1], [1], [0.0], [1.0], [0.0]))
    others = [made("none", math.inf, point=[]), made("nan", math.nan), lucky]
    point, said = solution(*others, made("b", 1 + 1e-8, status="timeout"), indices=True)
    assert (point.attrs["solver"], said) == ("b", "")


@pytest.mark.parametrize(
    ("chosen", "other", "caution"),
    [
        ({"objective": 1.5}, {}, "not optimal: its value is 1.5, a relative gap of 5.0e-01"),
        (
            {"objective": 1.5, "sense": "max"},
            {},
            "is -1.5, a relative gap of 5.0e-01 to the reference -1",
        ),
        ({"objective": 1.5, "reference": None}, {}, "gap of 5.0e-01"),
        ({"objective": 1.5, "reference": None}, {"reference": None}, "b / exact / seed 0 had a"),
        ({"reference": None}, {"reference": None}, "no reference optimum"),
        ({}, {"objective": 0.5}, "to the reference 0.5"),
        ({"objective": 0.5}, {}, "the reference 1 is wrong"),
        ({"objective": math.inf, "violation": 0.25}, {}, "violates the constraints in h by 0.25"),
        ({"violation": 5e-8}, {}, "by 5e-08"),
        ({"status": "failed"}, {}, "failed after it had reported this point: why"),
        ({}, {"oracle_fault": "a cut lies above f"}, "can be trusted: a cut lies above f"),
    ],
)
def test_a_doubtful_point_comes_with_a_warning(chosen, other, caution):
    assert caution in solution(made(**chosen), made("b", **other), solver="a", indices=True)[1]


def test_several_instances_or_no_point_are_refused():
    records = made(), made("b", -5.0, instance="j" * 64), made("c", -9.0, instance="k", seed=1)
    with pytest.raises(InputError, match=r"(?s)3 instances.*seed 0, instance j{12}\n"):
        load_solution(*records)
    for choice, solver in (({"seed": 1}, "c"), ({"instance": "j" * 12}, "b")):
        assert solution(*records, **choice)[0].attrs["solver"] == solver
    with pytest.raises(InputError, match=r"no selected run has a point.*why"):
        load_solution(made(point=[], status="failed"))


@pytest.mark.parametrize(
    ("release", "problem", "first"),
    [("708ee3f", "cb3", "x[0]"), ("6e1a0dc", "assignment", "job 1")],
)
def test_the_stores_of_the_releases_give_their_points(release, problem, first):
    store = ROOT / "tests" / "release" / release / "store"
    point, said = solution(store, problem=problem)
    assert point.index[0] == first and "by index" not in said
    assert point.tolist() == Store(store).load(point.attrs["key"]).point


@pytest.mark.parametrize(
    ("header", "names"),
    [("id,b,y,a", ["b", "a"]), ("id,a,y,a", ["column 2 a", "column 4 a"])],
)
def test_coefficients_have_the_names_of_the_columns_that_were_kept(header, names, folder):
    Path("data.csv").write_text(f"{header}\n1,1,5,0\n2,0,0,1\n3,2,10,0\n")
    assert lasso("data.csv", target="y", ignore=["id"]).variable_names == names
