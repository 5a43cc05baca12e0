"""What the report marks, what it leaves out, and the numbers that it exports."""

import csv
import subprocess
import sys

import numpy as np
import pytest

from harness import write_report
from harness.analysis.matching import comparisons
from harness.analysis.means import mean_costs
from harness.analysis.study import read_study
from harness.analysis.validity import cautions, time_cautions
from harness.analysis.verdict import answer
from harness.report.figures.canvas import look
from harness.report.figures.profiles import performance_profiles
from harness.report.figures.styles import styles_of
from harness.report.page.explorer import explorer_data
from harness.report.page.writer import sections
from harness.report.tables.accounts import reference_table, run_table, troubles
from harness.report.tables.ranking import ranking
from harness.report.tables.table import as_csv
from harness.report.tables.typesetting import as_latex
from harness.storage.results import rows
from harness.wording.cautions import row_cautions
from tests.harness.made_up import HOSTILE, made_up, stored, study_of


def compared(folder, records):
    return comparisons(study_of(folder, records).runs)[0]


def read(file):
    with file.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


@pytest.mark.parametrize(
    ("steps", "repeats", "is_short"),
    [((0.001, 0.002), 1, True), ((0.001, 0.002), 3, False), ((0.001, 1), 1, False)],
)
def test_short_times_are_said_to_be_so_until_repeated(tmp_path, steps, repeats, is_short):
    records = [
        made_up(problem, solver, step=step, repeat=repeat)
        for problem in "pq"
        for solver, step in zip("ab", steps, strict=True)
        for repeat in range(repeats)
    ]
    found = compared(tmp_path, records)
    assert ("too short to rank" in answer(found)) is is_short
    assert ("repeats=5" in " ".join(time_cautions([found]))) is is_short
    assert ("Too short to rank" in as_latex(ranking(found), 7.2)) is is_short


@pytest.mark.parametrize(
    ("misses", "budget", "mark"), [(0, 1e6, ""), (1, 1000, ""), (1, 1e6, "†"), (5, 4, "†")]
)
def test_a_mean_that_is_mostly_the_charge_is_marked(tmp_path, misses, budget, mark):
    """One miss in ten raises a mean of 3 s to 5.4 s if it costs 1,000 s, and to 11 s at 1e6."""
    changes = {"budget.seconds": budget, "status": "budget"}
    records = [made_up(f"p{i}", "a", (1, 1, int(i < misses)), **changes) for i in range(10)]
    found = compared(tmp_path, records)
    assert mean_costs(found, "seconds", 1e-6)["a"].mark == mark
    table = ranking(found)
    assert ("seconds note" in as_csv(table.rows, table.columns)) is bool(mark)


@pytest.mark.parametrize(("work", "panels"), [(10, 6), (10.2, 6), (7, 9)])
def test_work_has_a_profile_only_if_it_is_not_that_of_calls(tmp_path, work, panels):
    records = [made_up(p, "a") for p in "pq"] + [made_up(p, "b", (1, 1, 1, 0)) for p in "pq"]
    records[-1].trace.work = [round(work * calls) for calls in records[-1].trace.calls]
    study = study_of(tmp_path, records)
    with look():
        plot = performance_profiles(comparisons(study.runs)[0], styles_of(study.runs))
    assert len(plot.figure.axes) == panels
    assert ("Work is left out" in plot.caption) is (panels == 6)


@pytest.mark.parametrize(
    ("cpu", "queued", "is_crowded"), [(0.47, None, True), (2, 0.53, True), (0.95, 0.02, False)]
)
def test_times_from_a_crowded_machine_get_a_caution(tmp_path, cpu, queued, is_crowded):
    records = [made_up(f"p{i}", s, step=t + i) for s, t in (("a", 9), ("b", 99)) for i in range(6)]
    for record in records:
        record.cpu_seconds = cpu * record.seconds
        record.queued_seconds = queued and queued * record.seconds
    found = compared(tmp_path, records)
    assert ("crowded machine" in answer(found)) is is_crowded
    for text in (" ".join(time_cautions([found])), as_latex(ranking(found), 7.2)):
        assert ("the runs of a and b spent 53" in text) is is_crowded


def test_what_is_left_out_is_counted_in_every_exported_form(tmp_path):
    records = [made_up(problem, solver) for problem in "pq" for solver in "ab"]
    records += [made_up("r", "a"), made_up("r", "b", (1,), oracle_fault="a cut lies above f")]
    records += [made_up("s", "a"), made_up("s", "b", (), status="unsupported"), made_up("t", "b")]
    folder = write_report(stored(tmp_path, records), gaps=1e-4, all_figures=False).parent
    said = (
        "Left out of this comparison: 1 of 5 instances (the oracle is wrong, or f is not convex); "
        "1 of 5 instances (a method does not support the problem); 1 of 5 instances (not run by "
        "every method)."
    )
    assert said in answer(comparisons(read_study([tmp_path]).runs)[0])
    files = [*folder.glob("figures/*.csv"), *folder.glob("captions/figure-*.tex")]
    for name in ("ranking", "pairs-calls", "pairs-seconds", "means", "costs"):
        files += [*folder.glob(f"tables/{name}.*"), folder / "captions" / f"table-{name}.tex"]
    for file in files:
        lines = file.read_text("utf-8").splitlines()
        assert any(said in line for line in lines if not line.startswith("%")), file


def test_the_cause_of_every_failed_run_can_be_found(tmp_path):
    records = [made_up(f"p{i}", "a", status="failed", message="no memory") for i in range(6)]
    runs = study_of(tmp_path, [*records, made_up("p0", "a", repeat=1)]).runs
    assert next(troubles(runs)).rows[0]["instances"] == "p0, p1, p2, p3, p4 and p5"
    causes = {(row["instance"], row["repeat"]): row["cause"] for row in run_table(runs).rows}
    assert causes == {("p0", 1): "done", **{(f"p{i}", 0): "no memory" for i in range(6)}}


@pytest.mark.parametrize(("given", "maximum"), [(47856.0, 47422.0), (-5.0, -5.0)])
def test_a_maximum_given_without_its_sign_is_named_as_the_cause(tmp_path, given, maximum):
    def said(folder, reference):
        record = made_up("p", "a", (-maximum - 1,), sense="max", reference=reference)
        record.config["reference"] = reference
        return [*row_cautions(rows([record])), *cautions(study_of(tmp_path / folder, [record]))]

    in_terminal, in_report, *_ = said("wrong", given)
    for text in (in_terminal, in_report):
        assert "the wrong sign" in text
        assert f"a maximum of {given:g} is written reference={-given:g}" in text
    assert said("right", -given) == []


def test_a_maximization_shows_its_value_and_its_beaten_reference(tmp_path):
    runs = study_of(tmp_path, [made_up("p", "a", (1, -0.5), sense="max")]).runs
    table = run_table(runs)
    assert (table.rows[0]["objective"], table.rows[0]["value"]) == (0.5, -0.5)
    assert "objective" in set(table.columns) - set(table.shown_columns)
    (row,) = reference_table(runs).rows
    assert list(row.values()) == ["p", "max", -0.5, "beaten", -1]
    assert "On p, gaps are measured from the best known value" in as_latex(
        ranking(comparisons(runs)[0]), 7.2
    )


def test_the_numbers_of_the_figures(crowded_page):
    figures = crowded_page.parent / "figures"
    curve = [
        (float(row["oracle calls"]), float(row["gap"]))
        for row in read(figures / "convergence-calls.csv")
        if (row["instance"], row["method"]) == ("cb2", "galbm")
    ]
    gaps = [10, 1, 0.1, 0.01, 0.001, 0.001]
    assert np.array(curve) == pytest.approx(np.column_stack([[1, 2, 3, 4, 5, 5], gaps]))
    profile = [
        (float(row["x"]), float(row["solved"]))
        for row in read(figures / "profiles.csv")
        if (row["measure"], row["gap"], row["method"]) == ("oracle calls / least", "1e-06", "galbm")
    ]
    assert (profile[0], profile[-1][1]) == ((1, 0.75), 0.75)
    for name in ("profiles", "data-profiles", "outcomes", "means", "convergence-seconds"):
        methods = {row["method"] for row in read(figures / f"{name}.csv")}
        assert f"'{HOSTILE[4]}" in methods
        assert HOSTILE[4] not in methods


def test_a_thinned_curve_keeps_its_ends_and_the_cost_of_each_gap(tmp_path):
    study = study_of(tmp_path, [made_up("p", "a", np.geomspace(3, 2e-8, 4000).tolist(), step=0.1)])
    (curve,) = explorer_data(study, comparisons(study.runs)[0], styles_of(study.runs))["views"][0][
        "curves"
    ]
    assert len(curve["calls"]) < 100
    assert (curve["calls"][0], curve["calls"][-1]) == (1, 4000)
    assert {study.runs[0].cost("calls", gap) for gap in study.options.gaps} < set(curve["calls"])


def test_a_dozen_methods_differ_in_colour_and_in_line(crowded, tmp_path):
    settings = [made_up("p", "galbm", **{"solver.kappa": kappa}) for kappa in range(12)]
    for study in (read_study([crowded]), study_of(tmp_path, settings)):
        styles = styles_of(study.runs)
        assert len({style.colour for style in styles.values()}) == 12
        assert len({(style.dashes, style.marker) for style in styles.values()}) == 12


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("width", [3.4, 7.2])
def test_no_label_leaves_its_figure_and_no_legend_covers_a_panel(crowded, width):
    study = read_study([crowded])
    with look(width):
        parts = [
            part
            for s in sections(study, comparisons(study.runs), styles_of(study.runs))
            for part in s.parts
        ]
        for figure in (part.figure for part in parts if hasattr(part, "figure")):
            box, (_, height) = figure.get_tightbbox(), figure.get_size_inches()
            assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02
            for legend in figure.legends:
                assert legend.get_window_extent().y0 > figure.axes[0].bbox.y1


def test_one_instance_needs_no_slow_import_and_keeps_profiles_that_it_had(tmp_path):
    store = stored(tmp_path, [made_up("p", "a")])
    code = (
        "import sys, harness.cli; harness.cli.main(['report', sys.argv[1]]); "
        "print({'seaborn', 'pandas', 'scipy', 'plotly'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, store], text=True)
    assert output.endswith("\nset()\n")
    profiles = store / "report" / "figures" / "profiles.pdf"
    assert profiles.with_stem("convergence-calls").exists()
    assert not profiles.exists()
    write_report(store, gaps=1e-3)
    write_report(store, gaps=1e-3, all_figures=False)
    assert profiles.exists()
