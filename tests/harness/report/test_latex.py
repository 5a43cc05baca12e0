"""Every table is set by a real pdflatex."""

import re
import string
import subprocess

import pytest

from harness.analysis.factors import scaling_series
from harness.report.tables.accounts import provenance_table
from harness.report.tables.factors import scaling_table
from harness.report.tables.paper import paper_parts
from harness.report.tables.table import Table
from harness.report.tables.typesetting import MATH, SPECIAL, as_latex, latex, width
from tests.harness.made_up import HOSTILE, made_up, study_of


@pytest.fixture
def typeset(program, tmp_path):
    """Gives the log."""
    pdflatex = program("pdflatex")

    def run(body, options=""):
        start = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        (tmp_path / "paper.tex").write_text(f"{start}\n{body}\n\\end{{document}}\n", "ascii")
        command = [pdflatex, "-no-shell-escape", "-interaction=batchmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
        log = (tmp_path / "paper.log").read_text("latin-1")
        assert done.returncode == 0, log[-3000:]
        return log

    return run


def faults(log):
    return re.findall(r"Overfull.*|Missing character.*|Float too large.*", log)


@pytest.fixture(scope="module")
def other_tables(tmp_path_factory):
    """Those of the paper's experiments and of scaling."""
    origin = {"hardware": HOSTILE[7], "versions": dict.fromkeys(string.ascii_lowercase, "1.22.3")}
    records = [
        made_up("ssn50", solver, experiment="paper", origin=origin, step=12345.6)
        for solver in ("galbm", "apl", HOSTILE[1])
    ]
    records += [
        made_up(HOSTILE[7], HOSTILE[1], family="stochastic", **{"problem.scenarios": size})
        for size in (10, 10**6)
    ]
    study = study_of(tmp_path_factory.mktemp("store"), records)
    scaling = scaling_table(scaling_series(study.runs))
    return [*paper_parts(study.runs), scaling, provenance_table(study.runs)]


@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_every_table_fits_an_article(typeset, crowded_page, other_tables, size):
    texts = [file.read_text("ascii") for file in crowded_page.parent.glob("tables/*.tex")]
    assert len(texts) >= 8
    body = "\n".join([*texts, *(as_latex(table, 7.2) for table in other_tables)])
    assert not re.search(r"\\(resizebox|scalebox|small|footnotesize|scriptsize|tiny)\b", body)
    assert faults(typeset(body, size)) == []


def test_every_caption_is_set_in_its_float(typeset, crowded_page):
    files = sorted(crowded_page.parent.glob("captions/*.tex"))
    parts = [*crowded_page.parent.glob("figures/*.pdf"), *crowded_page.parent.glob("tables/*.tex")]
    assert {file.stem for file in files} == {f"{p.parent.name[:-1]}-{p.stem}" for p in parts}
    floats = ((file.stem.partition("-")[0], file.read_text("ascii")) for file in files)
    body = "".join(rf"\begin{{{kind}}}{text}\end{{{kind}}}\clearpage" for kind, text in floats)
    assert faults(typeset(body)) == []


def test_narrow_tables_fit_a_column_and_a_float(typeset, other_tables):
    body = "\n".join(as_latex(table, 3.4) for table in other_tables)
    body += rf"\begin{{table}}\centering\caption{{x}}{as_latex(other_tables[-2], 3.4)}\end{{table}}"
    assert faults(typeset(body, "twocolumn")) == []


def test_a_table_that_is_too_wide_would_be_noticed(typeset, other_tables):
    assert faults(typeset(as_latex(other_tables[0], 7.2), "twocolumn"))


def test_no_letter_is_wider_than_we_think(typeset):
    letters = [
        *string.ascii_letters,
        *string.digits,
        *string.punctuation,
        *MATH,
        *SPECIAL,
        *"éÍç⁻⁶束",
    ]
    boxes = (rf"\setbox0\hbox{{{latex(c * 10)}}}\typeout{{wd=\the\wd0}}" for c in letters)
    points = re.findall(r"^wd=([\d.]+)pt", typeset("\n".join(boxes) + "x"), re.MULTILINE)
    measured = dict(zip(letters, points, strict=True))
    assert {c: pt for c, pt in measured.items() if float(pt) > 100 * width(c) + 0.1} == {}


def test_splitting_loses_no_cell_and_repeats_the_keys():
    rows = [{"key": f"r{r}", **{f"c{c}": 1000 * r + c for c in range(30)}} for r in range(1, 80)]
    text = as_latex(Table("t", "T", "", rows, keys=("key",)), 7.2)
    found = {}
    for block in text.split(r"\toprule")[1:]:
        header, *lines = (line.split(" & ") for line in re.findall(r"(.*) \\\\", block))
        for key, *cells in lines:
            numbers = (int(cell.replace(",", "")) for cell in cells)
            found.setdefault(key, {"key": key}).update(zip(header[1:], numbers, strict=True))
    assert list(found.values()) == rows
