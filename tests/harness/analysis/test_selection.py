"""Narrowing rows, traces and reports; gaps, order, names and width."""

import math
import re

import pytest

from harness import load_results, load_traces, write_report
from harness.analysis.matching import comparisons
from harness.analysis.options import Options
from harness.analysis.study import read_study
from harness.report.figures.styles import styles_of
from harness.report.tables.ranking import ranking
from problems.core.errors import InputError
from tests.harness.made_up import made_up, stored

TUNED = "galbm (kappa=0.2, t=2)"


@pytest.fixture
def store(folder):
    records = [made_up(p, s, experiment="first") for p in ("cb2", "cb3") for s in ("apl", "a[1],x")]
    records += [
        made_up("lq", "galbm", **{"solver.kappa": kappa, "solver.t": t})
        for kappa, t in ((0.1, 1), (0.2, 2))
    ]
    records.append(made_up("lq", "apl", **{"oracle.label": "pi", "oracle.partial": True}))
    return stored(folder / "runs", records)


@pytest.mark.parametrize(
    ("selection", "count"),
    [
        ({"solver": "apl"}, 3),
        ({"solver": "galbm, apl"}, 5),
        ({"solver": ["galbm", "a*"]}, 7),
        ({"solver": f"a[1],x,{TUNED}"}, 3),
        ({"solver": "*kappa=0.1*"}, 1),
        ({"problem": "cb?", "solver": "apl"}, 2),
        ({"oracle": "pi"}, 1),
        ({"experiment": "*"}, 4),
    ],
)
def test_rows_traces_and_reports_choose_the_same_runs(store, selection, count):
    keys = set(load_results(store, **selection)["key"])
    assert len(keys) == count
    assert set(load_traces(store, **selection)["key"]) == keys
    assert {run.record.key for run in read_study([store], Options(selection)).runs} == keys


@pytest.mark.parametrize("tool", ["results", "report"])
@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--problem", "cb2,cb4"], "no problem matches 'cb4'; the choices are 'cb2', 'cb3', 'lq'"),
        (["--oracle", ""], "the choices are 'exact', 'pi'"),
        (["--problem", "cb2", "--oracle", "pi"], "with that problem, the choices are 'exact'"),
    ],
)
def test_no_match_lists_the_choices(store, command, tool, flags, said):
    assert said in command(tool, *flags, code=2)
    assert not (store / "report").exists()


def test_a_flag_given_twice_adds_up(store, stored_rows):
    assert len(stored_rows("--problem", "cb2", "--problem", "cb3")) == 4


def test_a_run_that_is_left_out_still_beats_the_reference(tmp_path):
    store = stored(tmp_path, [made_up("p", "a"), made_up("p", "b", (1, -0.5))])
    (run,) = read_study([store], Options({"solver": "a"})).runs
    assert (run.reference, run.optimum.status) == (0.5, "beaten")
    assert load_results(store, solver="a")["reference"].tolist() == [0.5]
    assert load_traces(store, solver="a")["gap"].tolist() == pytest.approx([1.5, 0.501, 0.5])


def test_traces_are_tidy(tmp_path):
    records = [made_up("p", "a", (math.inf, 2, 0), step=0.5, sense="max"), made_up("p", "b", ())]
    traces = load_traces(stored(tmp_path, [*records, made_up("q", "a", (3,), reference=None)]))
    assert traces["problem"].tolist() == ["p", "p", "p", "q"]
    assert traces["iteration"].tolist() == traces["oracle_calls"].tolist() == [1, 2, 3, 1]
    assert traces["seconds"].tolist() == [0.5, 1, 1.5, 1]
    assert traces["value"].tolist() == [-math.inf, -3, -1, 4]
    assert traces["gap"].tolist() == pytest.approx([math.inf, 2, 0, math.nan], nan_ok=True)
    (tmp_path / "empty").mkdir()
    assert list(load_traces(tmp_path / "empty")) == list(traces)


def test_order_and_names_keep_a_method_its_colour(store):
    usual = read_study([store])
    options = Options({"problem": "lq"}, order="g*", names={"galbm": "G", TUNED: "G, κ=0.2"})
    study = read_study([store], options)
    assert comparisons(study.runs)[0].solvers == ["G (kappa=0.1, t=1)", "G, κ=0.2"]
    renamed = styles_of(study.runs, study.stored)["G, κ=0.2"]
    assert renamed.line == styles_of(usual.runs)[TUNED].line
    options = Options(order="a[1],x")
    rows = ranking(comparisons(read_study([store], options).runs, options)[0]).rows
    assert [row["method"] for row in rows] == ["a[1],x", "apl"]


def test_the_command_sets_gaps_names_and_width(store, command):
    names = ["--name", f"{TUNED}=κ=0.2", "--name", "galbm=G"]
    command("report", "--solver", "galbm", "--gaps", "5e-3", "--width", "column", *names)
    table = (store / "report/tables/ranking.csv").read_text(encoding="utf-8")
    assert re.findall(r"solved to [^,]*", table) == ["solved to 5×10⁻³"]
    assert "\nκ=0.2,oracle,1,0,1,2.0," in table
    pdf = (store / "report/figures/convergence-calls.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.4 * 72)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        *(({"gaps": gaps}, "gaps: give") for gaps in ("", "1e-3,x", [0], [math.nan], 2, None)),
        *(({"width": width}, "width: give column") for width in ("wide", 1, math.inf)),
        ({"order": "apl,galmb"}, "no method matches 'galmb'"),
        ({"names": {"galmb": "G"}}, "no method is called 'galmb'"),
        ({"names": {"apl": "a[1],x"}}, "would both be called"),
    ],
)
def test_bad_options_are_refused(store, options, said):
    with pytest.raises(InputError, match=said):
        write_report(store, **options)
