"""From sections to a page, with each figure and table also in files beside it."""

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import jinja2

from harness.analysis.measures import UNITS
from harness.analysis.naming import TUNED
from harness.analysis.options import DEFAULTS, Options
from harness.analysis.runs import Run, policy_settings
from harness.report.figures.canvas import Plot, look
from harness.report.tables.table import Table, as_csv
from harness.report.tables.typesetting import as_caption, as_latex

DOTS_PER_INCH = 220


@dataclass(frozen=True)
class Picture:
    """A plot that has been saved. `png` is in base 64."""

    name: str
    title: str
    caption: str
    png: str


def save(part: Plot | Picture | Table, folder: Path, inches: float) -> Picture | Table:
    kind, prefix = ("table", "tab") if isinstance(part, Table) else ("figure", "fig")
    caption = as_caption(part.title, part.caption, f"{prefix}:{part.name}")
    _write(folder / "captions" / f"{kind}-{part.name}.tex", caption)
    if isinstance(part, Table):
        _write(folder / "tables" / f"{part.name}.csv", as_csv(part.rows, part.columns))
        _write(folder / "tables" / f"{part.name}.tex", as_latex(part, inches))
    if not isinstance(part, Plot):
        return part
    png = folder / "figures" / f"{part.name}.png"
    part.figure.savefig(png, dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    part.figure.savefig(png.with_suffix(".pdf"), metadata={"CreationDate": None})
    columns = dict.fromkeys(name for row in part.rows for name in row)
    _write(png.with_suffix(".csv"), as_csv(part.rows, list(columns)))
    return Picture(part.name, part.title, part.caption, base64.b64encode(png.read_bytes()).decode())


def _write(file: Path, text: str) -> None:
    file.write_text(text, encoding="utf-8", errors="replace", newline="")


OWN_LINK = re.compile(r'data-file="((?:figures|tables|captions)/[a-z0-9-]+\.(?:pdf|png|csv|tex))"')


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    parts: Iterable[Plot | Picture | Table]
    folded: bool = False


def linked_files(page: Path) -> list[str]:
    return OWN_LINK.findall(page.read_text("utf-8", "replace")) if page.exists() else []


def write_sections(
    page: Path, sections: Iterable[Section], options: Options = DEFAULTS, **content: object
) -> None:
    """Pass a generator, so that figures are drawn in the page's look. page.html names `content`."""
    folder = page.parent if page.stem == "index" else page.with_name(f"{page.stem}_files")
    earlier, width = linked_files(page), options.width
    with look(width, options.style):
        for kind in ("figures", "tables", "captions"):
            (folder / kind).mkdir(parents=True, exist_ok=True)
        saved = [
            replace(section, parts=parts)
            for section in sections
            if (parts := [save(part, folder, width) for part in section.parts]) or section.lead
        ]
    loader = jinja2.PackageLoader("harness.report.page", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    prefix = "" if folder == page.parent else f"{quote(folder.name)}/"
    template = environment.get_template("page.html")
    html = template.render(sections=saved, inches=width, folder=prefix, **content)
    page.write_text(html, encoding="utf-8", errors="replace")
    # What an earlier report left here would pass for a result of this one.
    for name in set(earlier) - set(OWN_LINK.findall(html)):
        (folder / name).unlink(missing_ok=True)


_SHIFTS = "{seconds.shift} for seconds, {calls.shift} for oracle calls and {work.shift} for work"
GENERAL = {
    "instance": "One problem min F(x) = f(x) + h(x) with its data, where f and h are convex and h "
    "is simple. Repeated runs on an instance count once, at their median.",
    "oracle call": "One evaluation of f and of a subgradient at a point.",
    "work": "The number of components of f (scenarios, pieces or samples) that the oracle "
    "evaluated.",
    "relative gap": "(F(x) − F*) / max(1, |F*|), where F* is the reference optimal value. F is "
    "evaluated exactly, outside the timed run.",
    "cost": "The seconds, oracle calls or work that a run had used when it came within a given "
    "gap and stayed there.",
    "budget": "The limit on the time or the oracle calls of each run.",
    "shifted geometric mean": "exp(mean log(cost + s)) − s. The shift s keeps very small costs "
    f"from dominating, and is {_SHIFTS.format(**UNITS)}.",
}
METHODS = {
    "galbm": "The generalized alternating linearization bundle method (GALBM).",
    "galbm_printed": "The generalized alternating linearization bundle method, as published.",
    "apl": "The accelerated prox-level method (APL).",
    "admm": "The alternating direction method of multipliers (ADMM).",
    "admm_oracle": "The alternating direction method of multipliers, using only the oracle.",
    "bfgs": "The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno (BFGS).",
    "fista": "The accelerated proximal gradient method (FISTA).",
    "level": "The proximal level method.",
    "lshaped": "The L-shaped method.",
    "direct": "A monolithic solve: a general-purpose solver is given the whole problem.",
}
ERRORS = {
    "synthetic": " The error is added artificially to exact answers.",
    "lp_tolerance": " Here that number is only the LP solver's tolerance, and guarantees nothing.",
}


def terms(runs: Iterable[Run] = ()) -> dict[str, str]:
    """The general terms, then the abbreviated methods and the oracle policies of these runs."""
    methods, policies = {}, {}
    for run in runs:
        label = run.record.solver.partition(" ")[0].removesuffix(TUNED)
        # A user's function may have the name of a built-in method.
        is_own = run.record.config.get("solver", {}).keys() & {"source", "command"}
        if label in METHODS and not is_own:
            methods[label] = METHODS[label]
        policies[f"oracle {run.oracle}"] = _policy(run)
    return GENERAL | methods | policies


def _policy(run: Run) -> str:
    settings = policy_settings(run.record)
    epsilon, kappa = settings.get("epsilon"), settings.get("kappa_epsilon")
    accuracy = f"accurate to within {epsilon:g}" if epsilon else "exact"
    if epsilon and kappa:
        accuracy = f"accurate to within min({epsilon:g}, {kappa:g} v)"
    text = f"Every value of f is {accuracy}."
    if settings.get("partial"):
        text = (
            f"A value of f is {accuracy} if it meets the method's descent target. Otherwise the "
            "oracle may stop early and return a lower bound."
        )
    if epsilon and kappa:
        text += " The method's measure of progress, v, tends to zero."
    return text + ERRORS.get(str(settings.get("error")), "")
