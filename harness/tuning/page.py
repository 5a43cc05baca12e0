"""The page of a search, in the look of a report."""

from collections.abc import Iterator
from pathlib import Path

from harness.analysis.measures import UNITS
from harness.analysis.wording import counted, power
from harness.report.page.rendering import Section, write_sections
from harness.report.page.terms import terms
from harness.report.tables.table import Cell, Table
from harness.tuning.figures import progress_plot, settings_plot
from harness.tuning.remarks import TRAINING_ONLY, result_text, settings_text
from harness.tuning.trials import Tuning


def write_tuning_page(
    tunings: list[Tuning], page: Path, cost: str, gap: float, cautions: list[str], command: str
) -> None:
    instances = {instance for tuning in tunings for instance in tuning.instances}
    extent = [counted(len(tunings), "method"), counted(len(instances), "training instance")]
    write_sections(
        page,
        _sections(tunings, cost, gap),
        title="tuning",
        extent=" · ".join(extent),
        cautions=cautions,
        commands=[command],
        styles={},
        terms=terms(),
    )


def _sections(tunings: list[Tuning], cost: str, gap: float) -> Iterator[Section]:
    lead = (
        f"Each method had {counted(len(tunings[0].trials), 'trial')}. A trial runs one choice of "
        "settings on every training instance, and the first trial uses the defaults. The cost is "
        f"measured in {UNITS[cost].title} to reach a relative gap of {power(gap)}. {TRAINING_ONLY}"
    )
    yield Section("Summary", lead, [_summary(tunings, cost), progress_plot(tunings, cost)])
    for place, tuning in enumerate(tunings, 1):
        plot = settings_plot(tuning, cost, f"settings-{place}")
        yield Section(tuning.candidate.label, "", [plot, _trials(tuning, cost, f"trials-{place}")])


def _summary(tunings: list[Tuning], cost: str) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "config": tuning.candidate.config_name,
            "defaults": result_text(tuning.trials[0], cost),
            "tuned": result_text(tuning.best, cost),
            "best trial": tuning.best_number,
            "settings": settings_text(tuning.best.settings) or "the defaults",
        }
        for tuning in tunings
    ]
    caption = "The shifted geometric mean cost on the training instances, before and after tuning."
    return Table("tuned", "Tuned settings", caption, rows, keys=("config",))


def _trials(tuning: Tuning, cost: str, name: str) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "trial": number,
            "settings": settings_text(tuning.values(trial)),
            UNITS[cost].title: trial.cost,
            "misses": trial.misses,
            "final gap": trial.gap if trial.misses and not trial.failure else None,
            "failure": trial.failure,
        }
        for number, trial in enumerate(tuning.trials, 1)
    ]
    ranges = "; ".join(f"{name} in {each.text}" for name, each in tuning.candidate.space.items())
    title, formats = f"All trials of {tuning.candidate.label}", {"final gap": ".1e"}
    return Table(name, title, f"The search ranges were: {ranges}.", rows, formats, True, ("trial",))
