"""The page and its files, and the sections that only some stores have."""

import csv
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest

from harness.analysis.factors import policy_contrasts, scaling_series
from harness.analysis.matching import comparisons
from harness.report import write_report
from harness.report.figures.canvas import look
from harness.report.figures.factors import scaling_plot
from harness.report.figures.profiles import data_profiles, performance_profiles
from harness.report.figures.styles import styles_of
from harness.report.page.glossary import terms
from harness.report.tables.factors import policy_table, scaling_table
from harness.report.tables.paper import Result, paper_parts
from harness.report.tables.typesetting import latex
from problems.core.errors import DataWarning, InputError
from tests.harness.made_up import made_up, stored, study_of

LABELS = ("<b>a_b&c</b>", "=1+1", "$x^$", "_../up")


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Odd labels in every place, and a run of each kind that goes wrong."""
    records = [made_up(problem, solver) for problem in LABELS[:2] for solver in LABELS[:3]]
    records += [
        made_up(LABELS[0], LABELS[3], status="failed", message=LABELS[0]),
        made_up(LABELS[1], LABELS[3], (1, math.inf)),
        made_up(LABELS[0], LABELS[0], **{"oracle.label": LABELS[2], "oracle.partial": True}),
    ]
    store = stored(tmp_path_factory.mktemp("store"), records)
    (store / "records" / "torn.json").write_text("{")
    with pytest.warns(DataWarning, match="torn.json"):
        return write_report([store])


def test_the_page_needs_nothing_else_and_links_to_every_file(report):
    page = Page(report)
    assert not page.tags & {"iframe", "object"}
    linked = {link for link in page.links if not link.startswith(("#", "data:"))}
    files = {file.relative_to(report.parent).as_posix() for file in report.parent.glob("*/*")}
    assert linked == files
    for first, second in (("pdf", "png"), ("pdf", "csv"), ("tex", "csv")):
        kind = "figures" if first == "pdf" else "tables"
        stems = [{f.stem for f in report.parent.glob(f"{kind}/*.{end}")} for end in (first, second)]
        assert stems[0] == stems[1] != set()
    assert any("torn.json" in text for text in page.texts)
    assert "relative gap" in page.texts


def test_labels_stay_text(report):
    page = Page(report)
    assert "b" not in page.tags
    assert set(LABELS) <= set(page.texts)
    assert all(re.fullmatch(r"[a-z0-9-]+", file.stem) for file in report.parent.glob("*/*"))
    with (report.parent / "tables" / "ranking.csv").open(encoding="utf-8") as file:
        methods = {row["method"] for row in csv.DictReader(file)}
    assert methods == {"<b>a_b&c</b>", "'=1+1", "$x^$", "_../up"}
    table = (report.parent / "tables" / "ranking.tex").read_text(encoding="utf-8")
    assert r"\textless{}b\textgreater{}a\_b\&c\textless{}/b\textgreater{}" in table
    assert r"\$x\textasciicircum{}\$" in table
    assert latex("[1]\n\\input 10⁻⁶ 5%") == r"{[}1{]} \textbackslash{}input 10$^{-6}$ 5\%"


def test_the_page_defines_its_methods_and_policies(tmp_path):
    inexact = {"oracle.label": "mine", "oracle.epsilon": 0.5, "oracle.kappa_epsilon": 0.1}
    records = [made_up("p", "apl"), made_up("p", "apl", **inexact)]
    records.append(made_up("p", "level", **{"solver.source": "mine.py:level"}))
    found = terms(study_of(tmp_path, records).runs)
    assert "accelerated prox-level" in found["apl"]
    assert not found.keys() & {"level", "galbm"}
    assert found["oracle exact"] == "Every value of f is exact."
    assert "within min(0.5, 0.1 v)" in found["oracle mine"]


def test_a_lone_failed_run_has_a_report_that_replaces_an_earlier_one(tmp_path):
    page = tmp_path / "paper" / "mine.html"
    write_report(stored(tmp_path / "a", [made_up("p", "a", (), status="failed")]), page)
    assert "No method reached a gap" in page.read_text(encoding="utf-8")
    figures = tmp_path / "paper" / "mine_files" / "figures"
    assert (figures / "profiles.pdf").read_bytes().startswith(b"%PDF")
    (figures / "own.pdf").touch()
    write_report(stored(tmp_path / "b", [made_up("p", "a", (), status="unsupported")]), page)
    assert [file.name for file in figures.iterdir()] == ["own.pdf"]


def test_an_empty_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="no records"):
        write_report([tmp_path])
    assert list(tmp_path.iterdir()) == []


def test_the_curves_drawn_are_the_profiles(tmp_path):
    records = [made_up("p", "_a"), made_up("q", "_a", (1, 1), status="budget")]
    records += [made_up("p", "$x^$", step=4, variables=2), made_up("q", "$x^$", variables=5)]
    for record in records:
        record.variables = {"p": 2, "q": 5}[record.problem]
    runs = study_of(tmp_path, records).runs
    (found,) = comparisons(runs)

    def heights(panel, x):
        lines = [line.get_data() for line in panel.lines]
        return [y[np.searchsorted(steps, x, side="right") - 1] for steps, y in lines]

    with look():
        figure = performance_profiles(found, styles_of(runs)).figure
        by_calls = data_profiles(found, styles_of(runs)).figure.axes[2]
    assert [text.get_text() for text in figure.legends[0].texts] == ["$x^$", "_a"]
    assert [heights(figure.axes[2], x) for x in (1, 3.9, 4.1)] == [[0.5, 0.5], [0.5, 0.5], [1, 0.5]]
    assert [heights(by_calls, x) for x in (0.4, 0.6, 1.1)] == [[0, 0], [0.5, 0], [1, 0.5]]


def test_policies_compare_at_the_tightest_gap_that_both_reached(tmp_path):
    rough = {"oracle.label": "ie", "oracle.epsilon": 0.1}
    records = [made_up(problem, "a", (1, 1, 1, 1e-3, 0)) for problem in "pq"]
    records += [made_up(problem, "a", (1, 1e-3), **rough) for problem in "pr"]
    runs = study_of(tmp_path, records).runs
    table = policy_table(list(policy_contrasts(runs)))
    exact, inexact = table.rows
    assert (exact["instances"], inexact["instances"], inexact["solved to 10⁻⁴"]) == (2, 1, 0)
    assert inexact["calls ratio"].value == pytest.approx(0.5)


def test_scaling_needs_one_problem_at_several_sizes(tmp_path):
    def sized(solver, scenarios, **changes):
        changes |= {"problem.scenarios": scenarios, "family": "stochastic"}
        return made_up("ssn", solver, components=scenarios, **changes)

    records = [sized("galbm", 10), sized("direct", 10, step=5, access="whole problem")]
    runs = study_of(tmp_path, records).runs
    assert scaling_series(runs) == {}
    records = [sized("galbm", 100, step=10), sized("direct", 100, gaps=(), status="timeout")]
    runs = study_of(tmp_path, records).runs
    series = scaling_series(runs)
    plot, table = scaling_plot(series, styles_of(runs), 1e-6), scaling_table(series)
    (panel,) = plot.figure.axes
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "log")
    assert panel.lines[0].get_xydata().tolist() == [[10, 3], [100, 30]]
    assert [row["speed-up"] for row in table.rows] == [5, 1, None, None]


def test_every_published_row_has_a_counterpart_or_a_reason(tmp_path):
    def grid(experiment, epsilon, kappa=None, **changes):
        oracle = {"error": "lp_tolerance", "epsilon": epsilon, "kappa_epsilon": kappa}
        changes |= {f"oracle.{name}": value for name, value in oracle.items()}
        return made_up("ssn50", "galbm", experiment=experiment, **changes)

    records = [
        made_up("ssn50", "galbm", (9, 3.8383, 3.8382, 3.8381), experiment="paper"),
        made_up("ssn50", "apl", (9, 8), step=5, experiment="paper"),
        made_up("ssn50", "lshaped", experiment="paper"),
        made_up("ssn100", "galbm", experiment="demo"),
        grid("paper_fixed", 1e-13, gaps=(), status="unsupported", message="too small for HiGHS"),
        grid("paper_fixed", 1e-4, gaps=[9] * 500, status="budget"),
        grid("paper_dynamic", 1e-4, 0.7),
    ]
    methods, fixed, dynamic, further = paper_parts(study_of(tmp_path, records).runs)
    rows = [*methods.rows, *fixed.rows, *dynamic.rows]
    assert len(rows) == 78
    assert all(row["iterations"] or row["note"] for row in rows)
    assert sum(row["note"] == "not run" for row in rows) == 73
    galbm, apl = methods.rows[:2]
    assert [galbm[name] for name in ("paper iterations", "iterations")] == [105, 4]
    assert [row["iterations to paper's objective"] for row in (galbm, apl)] == [3, "never"]
    assert (apl["time ratio"], round(apl["paper time ratio"], 2)) == (2.5, 2.57)
    assert fixed.rows[0]["iterations"] == ">500"
    assert fixed.rows[9]["note"] == "unsupported: too small for HiGHS"
    assert [row["iterations"] for row in dynamic.rows[:2]] == [None, 3]
    assert [row["method"] for row in further.rows] == ["lshaped"]


def test_a_published_objective_stands_for_all_that_round_to_it():
    assert Result(132, 47.62, 254945.3).unrounded == pytest.approx(254945.35, abs=1e-6)
    assert Result(105, 28.12, 4.838238).unrounded == pytest.approx(4.8382385, abs=1e-11)
