"""Chooses the sections of a study's report, and writes its page."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from harness.analysis.factors import (
    contrast_omissions,
    policy_contrasts,
    scaling_series,
    series_omissions,
)
from harness.analysis.matching import Comparison, comparisons
from harness.analysis.runs import Run, conditions_of
from harness.analysis.study import Study
from harness.analysis.validity import cautions, time_cautions, tuning_cautions
from harness.analysis.verdict import answer
from harness.report.figures import bars, profiles
from harness.report.figures.canvas import Plot
from harness.report.figures.convergence import convergence
from harness.report.figures.factors import policy_plot, scaling_plot
from harness.report.figures.styles import Styles, styles_of
from harness.report.page.explorer import explorer_data, plotly_script
from harness.report.page.glossary import terms
from harness.report.page.rendering import Section, linked_files, write_sections
from harness.report.tables import accounts, ranking
from harness.report.tables.factors import policy_table, scaling_table
from harness.report.tables.paper import SOURCE, paper_parts
from harness.report.tables.table import Table
from harness.wording.cautions import about, left_out, wrong_oracle
from harness.wording.text import counted, listed

Part: TypeAlias = Plot | Table

LEFT_OUT = "left out"
# Only this many comparisons get figures. The others get tables alone.
MOST_DRAWN = 6
ONE_INSTANCE = "Profiles of one instance would only repeat the tables; --all-figures draws them."


def write_page(study: Study, page: Path) -> None:
    earlier = linked_files(page)
    runs, styles = study.runs, styles_of(study.runs, study.stored)
    # A document may already include the profiles that an earlier report wrote here.
    all_figures = study.options.all_figures or "figures/profiles.pdf" in earlier
    separate = study.options.separate_profiles or any("/profile-" in name for name in earlier)
    options = replace(study.options, all_figures=all_figures, separate_profiles=separate)
    found = comparisons(runs, options, study.set_aside)
    write_sections(
        page,
        sections(study, found, styles),
        options,
        title=listed(sorted({run.record.experiment or "" for run in runs} - {""})),
        extent=_extent(runs),
        cautions=[*tuning_cautions(found), *time_cautions(found), *cautions(study)],
        commands=accounts.commands(runs),
        styles=styles,
        terms=terms(runs),
        explorer=explorer_data(study, found[0], styles) if found else None,
        library=plotly_script(),
    )


def sections(study: Study, found: list[Comparison], styles: Styles) -> Iterator[Section]:
    runs, gaps = study.runs, study.options.gaps
    if found:
        lead = answer(found[0])
        if len(found) > 1:
            lead += (
                f" This summary covers one of {len(found)} sets of comparable runs; the rest are "
                "under Other comparisons."
            )
        yield Section("Summary", lead, _counting(_main_tables(found[0]), found[0]))
    else:
        yield Section("Summary", _why_unranked(runs), [])
    if any(run.tuning for run in runs):
        yield Section("Tuning", "", [accounts.tuning_table(runs)])
    if tables := list(paper_parts(runs)):
        yield Section("The GALBM paper", f"The published figures are from {SOURCE}.", tables)
    if series := scaling_series(runs, gaps[-1]):
        omitted = left_out([*series_omissions(series, runs), *study.set_aside])
        parts: list[Part] = [scaling_plot(series, styles, gaps[-1]), scaling_table(series)]
        yield Section("Scaling", "", [_noting(part, omitted) for part in parts])
    if found:
        lead = "" if _has_profiles(found[0]) else ONE_INSTANCE
        yield Section("Comparison", lead, _counting(_comparison_parts(found[0], styles), found[0]))
    if contrasts := policy_contrasts(runs, gaps):
        omitted = left_out([*contrast_omissions(contrasts, runs), *study.set_aside])
        parts = [policy_plot(contrasts, styles), policy_table(contrasts)]
        yield Section("Oracle policies", "", [_noting(part, omitted) for part in parts])
    if found and found[0].options.separate_profiles:
        separate = profiles.separate_profiles(found[0], styles)
        yield Section("Separate profiles", "", _counting(separate, found[0]))
    yield from _other_sets(found, styles)
    yield Section("Failures", "", accounts.troubles(runs, gaps[-1]))
    tables = [accounts.reference_table(runs), accounts.provenance_table(runs)]
    yield Section("Reproducibility", "", [*tables, accounts.run_table(runs, gaps[-1])])


def _main_tables(comparison: Comparison) -> list[Part]:
    return [ranking.ranking(comparison), *ranking.pair_tables(comparison)]


def _counting(parts: Iterable[Part], comparison: Comparison) -> Iterator[Part]:
    return (_noting(part, comparison.left_out) for part in parts)


def _noting(part: Part, omitted: str) -> Part:
    """Say what is left out in the caption, in the first row of the CSV file, and in LaTeX."""
    caption = f"{part.caption} {omitted}".rstrip()
    if isinstance(part, Table):
        omitted = f"{part.left_out} {omitted}".strip()
        part = replace(part, csv_only=(*part.csv_only, LEFT_OUT), left_out=omitted)
    if not omitted:
        return part
    rows = [*({**row, LEFT_OUT: omitted} for row in part.rows[:1]), *part.rows[1:]]
    return replace(part, caption=caption, rows=rows)


def _why_unranked(runs: list[Run]) -> str:
    if wrong := next((run for run in runs if run.record.oracle_fault), None):
        return about([wrong.problem], wrong_oracle(wrong.record.oracle_fault, "nothing is ranked"))
    if any(run.stopped_early for run in runs):
        return "Nothing is ranked, because budget.gap ended the runs too early."
    return "No method supports its problem, so there is nothing to rank."


def _other_sets(found: list[Comparison], styles: Styles) -> Iterator[Section]:
    for number, comparison in enumerate(found[1:], 2):
        solvers, instances = comparison.solvers, comparison.instances
        parts = _main_tables(comparison)
        if len(solvers) > 1 and number <= MOST_DRAWN:
            if _has_profiles(comparison):
                parts.append(profiles.performance_profiles(comparison, styles))
            earlier = found[: number - 1]
            if not any(comparison.cells.keys() <= other.cells.keys() for other in earlier):
                parts.append(convergence(comparison, "seconds", styles))
        if len(solvers) > 1:
            parts += [ranking.details(comparison), ranking.cost_table(comparison)]
        extent = f"{listed(solvers, 2)} on {counted(len(instances), 'instance')}"
        title = f"Set {number}: {extent}; {conditions_of(comparison.runs[0])}"
        named = [
            replace(part, name=f"{part.name}-{number}") for part in _counting(parts, comparison)
        ]
        yield Section(title, answer(comparison), named, folded=True)


def _has_profiles(comparison: Comparison) -> bool:
    return len(comparison.instances) > 1 or comparison.options.all_figures


def _comparison_parts(comparison: Comparison, styles: Styles) -> Iterator[Part]:
    if _has_profiles(comparison):
        for unit in ("calls", "seconds"):
            yield from profiles.log_ratio_profiles(comparison, unit, styles)
        yield profiles.performance_profiles(comparison, styles)
        yield profiles.data_profiles(comparison, styles)
        yield profiles.target_profiles(comparison, styles)
        yield bars.outcomes(comparison, styles)
        yield bars.means(comparison, styles)
    yield ranking.details(comparison)
    yield convergence(comparison, "calls", styles)
    yield convergence(comparison, "seconds", styles)
    yield bars.time_split(comparison, styles)
    yield ranking.cost_table(comparison)


def _extent(runs: list[Run]) -> str:
    counts = {
        "run": len(runs),
        "method": len({run.solver for run in runs}),
        "instance": len({run.problem for run in runs}),
    }
    return " · ".join(counted(count, noun) for noun, count in counts.items())
