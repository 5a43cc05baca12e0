"""Median curves, log-ratio and target profiles, styles, and the names in figures."""

import math

import matplotlib
import numpy as np
import pytest

from harness import write_report
from harness.analysis.matching import comparisons
from harness.analysis.options import Options
from harness.analysis.study import read_study
from harness.report.figures.canvas import look
from harness.report.figures.convergence import convergence
from harness.report.figures.profiles import log_ratio_profiles, separate_profiles, target_profiles
from harness.report.figures.styles import styles_of
from harness.report.tables.ranking import pair_tables, ranking
from harness.report.tables.typesetting import as_latex
from problems.core.errors import InputError
from tests.harness.made_up import made_up, stored

INF = math.inf


def compared(folder, records, **options):
    study = read_study([stored(folder, records)], Options(**options))
    return comparisons(study.runs, study.options)[0], styles_of(study.runs)


def taking(problem, solver, calls):
    return made_up(problem, solver, [1] * (calls - 1) + [0] if calls else [1], status="budget")


@pytest.mark.parametrize("are_starts", [False, True])
@pytest.mark.parametrize("axis", ["log", "linear"])
def test_convergence_is_the_median_with_a_band(tmp_path, are_starts, axis):
    curves = [(8, 4, 2), (6, 1), (7, 5, 3, 0.5), (9, 3, 1), (0.1,)]
    records = [
        made_up("p", "a", gaps, seed=seed, instance="one" if are_starts else str(seed))
        for seed, gaps in enumerate(curves)
    ]
    records[-1].status = "failed"
    found, styles = compared(tmp_path, records, cost_axis=axis)
    with look():
        plot = convergence(found, "calls", styles)
    (panel,) = plot.figure.axes
    assert (panel.get_xscale(), len(panel.collections)) == (axis, 1)
    assert panel.lines[0].get_xydata().tolist() == [[1, 8], [2, 4], [3, 2], [4, 1]]
    assert panel.lines[0].get_markevery() == [2]
    bands = [(row["gap low"], row["gap high"]) for row in plot.rows]
    assert bands == [(7, 9), (3, 5), (1, 3), (1, 2)]


def test_repeats_give_an_instance_no_more_weight_in_the_median(tmp_path):
    records = [made_up("p", "a", (seed + 1,), seed=seed, instance=str(seed)) for seed in range(3)]
    records += [made_up("p", "a", (1,), repeat=repeat, instance="0") for repeat in range(1, 9)]
    found, styles = compared(tmp_path, records)
    assert [row["gap"] for row in convergence(found, "calls", styles).rows] == [2]


@pytest.mark.parametrize("steps", [3, 500])
@pytest.mark.parametrize("seeds", [1, 3])
def test_the_curve_and_its_marker_end_with_the_median_repeat(tmp_path, steps, seeds):
    gaps = np.geomspace(1, 1e-5, steps).tolist()
    records = [
        made_up("p", "a", gaps, (1 + seed) * time / steps, repeat=repeat, seed=seed)
        for repeat, time in enumerate([9.0, 1.1, 2.3])
        for seed in range(seeds)
    ]
    for record in records:
        record.instance = str(record.seed)
    found, styles = compared(tmp_path, records)
    plot = convergence(found, "seconds", styles)
    (line,) = plot.figure.axes[0].lines
    (marker,) = line.get_xydata()[line.get_markevery()].tolist()
    assert marker == line.get_xydata()[-1].tolist()
    assert marker == pytest.approx([2.3 if seeds == 1 else 4.6, 1e-5])
    assert plot.rows[0]["end marker"] == marker[0]


def test_log_ratios_are_sorted_with_misses_at_the_ends(tmp_path):
    calls = {"a": (8, 2, None, None, 3), "b": (2, 4, 5, None, None), "c": (1,) * 5}
    records = [taking(p, s, c) for s in calls for p, c in zip("pqrst", calls[s], strict=True)]
    found, styles = compared(tmp_path, records, selection={"solver": "a,b"})
    (plot,) = log_ratio_profiles(found, "calls", styles)
    ratios = [(row["instance"], row["log2 ratio"]) for row in plot.rows]
    assert ratios == [("t", -INF), ("q", -1), ("s", 0), ("p", 2), ("r", INF)]
    heights = [bar.get_height() for bar in plot.figure.axes[0].patches]
    assert heights == pytest.approx([-2.4, -1, 0, 2, 2.4])
    found, styles = compared(tmp_path, [])
    assert log_ratio_profiles(found, "calls", styles) == []
    found, styles = compared(tmp_path, [], focus="c")
    (plot,) = log_ratio_profiles(found, "calls", styles)
    assert [panel.get_title() for panel in plot.figure.axes] == ["c / a", "c / b"]


def test_targets_are_pairs_of_an_instance_and_a_gap(tmp_path):
    records = [made_up("p", "a", (1e-3, 1e-5, 0)), made_up("q", "a", (1, 1e-3), status="budget")]
    rows = target_profiles(*compared(tmp_path, records)).rows
    shares = {row["x"]: row["solved"] for row in rows if row["measure"] == "oracle calls"}
    assert [shares[calls] for calls in (1, 2, 3)] == pytest.approx(np.array([1, 3, 4]) / 6)


def test_each_profile_can_be_a_figure_of_its_own(tmp_path):
    records = [made_up(problem, solver) for problem in "pq" for solver in "ab"]
    plots = list(separate_profiles(*compared(tmp_path, records, gaps=(2.5e-3,))))
    assert {plot.name: len(plot.figure.axes) for plot in plots} == {
        f"{kind}-{unit}-2p5e-3": 1
        for kind in ("profile", "data-profile")
        for unit in ("seconds", "calls")
    }


def test_figures_have_proper_names_unless_a_method_is_the_users(tmp_path):
    expected = {
        "galbm": "GALBM",
        "galbm_tuned": "GALBM (tuned)",
        "proximal_bundle": "Proximal bundle",
        "direct piqp": "Monolithic (piqp)",
        "descent_tuned": "descent (tuned)",
        "my_method": "my_method",
        "apl": "apl",
        "APL": "APL",
    }
    records = [made_up("p", label) for label in [*expected, "bfgs"]]
    records += [made_up("p", "admm", **{"solver.rho": rho}) for rho in (1, 2)]
    records.append(made_up("p", "level", **{"solver.source": "mine.py:level"}))
    expected |= {f"admm (rho={rho})": f"ADMM (rho={rho})" for rho in (1, 2)}
    expected |= {"level": "level", "fista": "fista"}
    found, styles = compared(tmp_path, records, names={"bfgs": "fista"})
    assert {method: style.name for method, style in styles.items()} == expected
    assert styles["galbm_tuned"].colour == styles["galbm"].colour
    legend = convergence(found, "calls", styles).figure.legends[0]
    assert {text.get_text() for text in legend.texts} == set(expected.values())


def test_the_latex_style_embeds_computer_modern_and_says_nothing(tmp_path, caplog, recwarn):
    page = write_report(stored(tmp_path, [made_up("p", "a_<b>")]), style="latex", all_figures=False)
    pdf = (page.parent / "figures" / "convergence-calls.pdf").read_bytes().lower()
    assert b"cmr10" in pdf
    assert b"dejavusans" not in pdf
    assert (caplog.text, recwarn.list) == ("", [])


def test_a_style_changes_the_look_but_labels_stay_text_and_inside(tmp_path):
    (style := tmp_path / "big.mplstyle").write_text("font.size: 12\ntext.usetex: True\n")
    found, styles = compared(tmp_path, [made_up(p, s) for p in "pq" for s in ("galbm", "$x^$")])
    with look(4.7, str(style)):
        figure = convergence(found, "calls", styles).figure
        box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert figure.axes[0].xaxis.label.get_size() == pytest.approx(12)
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02
    with look(style="ggplot"):
        assert matplotlib.rcParams["axes.facecolor"] == "#E5E5E5"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"style": "latx"}, "not one of latex"),
        ({"style": "bad.mplstyle"}, "font.size"),
        ({"cost_axis": "sqrt"}, "one of log, linear"),
    ],
)
def test_a_bad_style_or_axis_is_refused_before_anything_is_written(folder, options, said):
    (folder / "bad.mplstyle").write_text("font.size: huge\n")
    with pytest.raises(InputError, match=said):
        write_report(stored(folder / "runs", [made_up("p", "a")]), **options)
    assert not (folder / "runs" / "report").exists()


def test_the_main_tables_of_a_few_methods_are_in_one_piece(tmp_path):
    methods = {"galbm": 40, "proximal_bundle": 50, "level": 150, "subgradient": None}
    records = [taking(f"p{i}", s, c and c + i) for s, c in methods.items() for i in range(4)]
    found, _ = compared(tmp_path, records, gaps=(1e-3, 1e-6))
    for table in (ranking(found), *pair_tables(found)):
        assert as_latex(table, 4.7).count(r"\toprule") == 1
