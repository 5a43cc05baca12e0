"""A path or a column's name is text as typed, and sweeps still are sweeps."""

import shlex
from pathlib import Path

import pytest

from harness import cases
from harness.config.building import Builder
from harness.config.cases import read_request

PLUG_IN = """\
from pathlib import Path
def x(table: Path, step: float = 1.0, name: str = "", loose=None): ...
class y:
    def __init__(self, *, table: str | None = None): ...
raise SystemExit("reading its signature must not run a plug-in")
"""
NAMES = ["data, final.csv", "20240101_01", "1e3", "1.50", "true", "[old]", "a (1).csv", "${x}.csv"]
NAMES += ["Größe,neu.csv", "it's.csv", "a=b", "range(3)", r"a\,b", "{a:1}"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [*NAMES, "a.csv", "b.csv", "ä.csv", "my, model.cor"]:
        Path(name).touch()
    Path("t.csv").write_text('Straße,Datum,a,b,Höhe,"Price, EUR"\nx,y,1,2,3,4\nx,y,2,1,5,3\n')
    for name in ("a.py", "b.py", "a, b.py"):
        Path(name).write_text(PLUG_IN)


def values(*overrides):
    """Those of the last key. Each case's own command must give that case again."""
    group, _, setting = overrides[-1].partition("=")[0].partition(".")
    found = cases(*overrides)
    for case in found:
        (again,) = cases(*shlex.split(case.command)[1:])
        assert again.config == case.config
    return [case.config[group][setting] for case in found]


@pytest.mark.parametrize("name", NAMES)
def test_a_path_is_as_typed(name):
    assert values(f"problem.path={name}") == [name]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["problem.path=a.csv,b.csv"], ["a.csv", "b.csv"]),
        (["problem.path=absent.csv, b.csv"], ["absent.csv", "b.csv"]),
        (["problem.path=ä.csv,data, final.csv,1e3"], ["ä.csv", "data, final.csv", "1e3"]),
        (["problem.path='x,y',null"], ["x,y", None]),
        (["problem.path=choice(1_0,b.csv)"], ["1_0", "b.csv"]),
        (["problem.path=tag(t,choice(a.csv,b.csv))"], ["a.csv", "b.csv"]),
        (["problem=lasso_wide", "problem.path=2024_1"], ["2024_1"]),
        (["problem=sioux_falls", "problem.trips=2024_1"], ["2024_1"]),
        (["problem=smps", "problem.core=my, model"], ["my, model"]),
        (["problem.path=t.csv", "problem.target=Price, EUR"], ["Price, EUR"]),
        (["problem.path=t.csv", "problem.target=a,b"], ["a", "b"]),
        (["problem.path=t.csv", "problem.target=Höhe,a"], ["Höhe", "a"]),
        (["problem.path=t.csv", "problem.ignore=[Höhe,Price, EUR]"], [["Höhe", "Price, EUR"]]),
        (["problem.target=4,1.10,1_0,inf,'4'"], [4, "1.10", "1_0", "inf", "4"]),
        (["problem.target=range(1,3)"], [1, 2]),
        (["problem.ignore=[log(x),2,'a,b'],[]"], [["log(x)", 2, "a,b"], []]),
        (["problem.ignore=[ab]_[12]"], ["[ab]_[12]"]),
        (["problem=lagrangian", "problem.blocks=data, final.csv"], ["data, final.csv"]),
        (["problem=lagrangian", "problem.relax=[Größe*,x[1,*],c?]"], [["Größe*", "x[1,*]", "c?"]]),
        (["problem=lagrangian", "problem.relax=cap*,dem*"], ["cap*", "dem*"]),
        (["problem.header=true,auto"], [True, "auto"]),
        (["problem.samples=1_000"], [1000]),
        (["solver.label=1.10"], ["1.10"]),
        (["solver=external", "solver.command=[p,ä,1_0,2],[q]"], [["p", "ä", "1_0", 2], ["q"]]),
        (["solver=custom", "solver.source=a.py:x,b.py:y", "solver.table=1_0"], ["1_0", "1_0"]),
        (["solver=custom", "solver.source=a.py:x", "solver.name=1e3"], ["1e3"]),
        (["solver=custom", "solver.source=a.py:x", "solver.step=1e3"], [1000.0]),
        (["solver=custom", "solver.source=a.py:x", "solver.loose=1e3"], [1000.0]),
        (["solver=custom", "solver.source=a.py:x", "solver.loose=20240101_01"], ["20240101_01"]),
    ],
)
def test_settings_are_read_by_their_declared_type(overrides, expected):
    assert values(*overrides) == expected


def test_a_plug_in_may_have_a_comma_in_its_name():
    found = values("solver=custom", "solver.source=a, b.py:x,b.py:y")
    assert [Path(source).name for source in found] == ["a, b.py:x", "b.py:y"]


@pytest.mark.parametrize("name", ["2024_01", "1.10", "runs, final", "true"])
def test_a_store_is_as_typed(name):
    assert read_request([f"store={name}"]).options.store == Path(name)


def test_columns_with_accents_are_left_out():
    (case,) = cases(
        "problem.target=Price, EUR", "problem.ignore=[Straße,Datum]", "problem.path=t.csv"
    )
    assert Builder().problem(case.config["problem"]).start.size == 3
