"""What each oracle policy saves."""

from harness.analysis.groups import grouped
from harness.analysis.measures import UNITS
from harness.analysis.policies import Contrast
from harness.report.figures.bars import ROW, doubt_legend, draw_estimate, extent
from harness.report.figures.canvas import Plot, line_legend
from harness.report.figures.layout import logarithmic, panels, span
from harness.report.figures.styles import Styles
from harness.report.tables.policies import RATIOS
from harness.report.tables.table import Cell


def policy_plot(contrasts: list[Contrast], styles: Styles) -> Plot:
    def name(contrast: Contrast) -> str:
        against = "" if contrast.baseline == "exact" else f" against {contrast.baseline}"
        return contrast.run.oracle + against

    contrasts = [c for c in contrasts if c.run.oracle != c.baseline]
    rows = grouped(contrasts, name)
    legend = line_legend(dict.fromkeys(contrast.run.solver for contrast in contrasts), styles)
    legend |= doubt_legend(filter(None, (contrast.ratio("seconds") for contrast in contrasts)))
    numbers: list[dict[str, Cell]] = []
    height = ROW * max(1, 0.55 * max(map(len, rows.values())))
    figure, axes = panels(3, 3, height, legend, list(rows), title_lines=0)
    for panel, unit in zip(axes, UNITS, strict=True):
        ends = [0.7, 1.4]
        for row, (policy, members) in enumerate(rows.items()):
            for place, contrast in enumerate(members):
                if ratio := contrast.ratio(unit):
                    offset = 0.7 * ((place + 0.5) / len(members) - 0.5)
                    draw_estimate(panel, ratio, row + offset, styles[contrast.run.solver])
                    ends += extent(ratio)
                    names = {"oracle": policy, "method": contrast.run.solver}
                    numbers.append({"measure": UNITS[unit].title, **names, "ratio": ratio})
        panel.axvline(1, color="#555555", linewidth=0.7)
        panel.set_xlabel(f"{UNITS[unit].title}, ratio")
        logarithmic(panel.xaxis, *span(ends, 1.1))
    caption = (
        "An oracle policy sets how accurately f is evaluated. The figure shows each method's cost "
        "under a policy, divided by its cost under the exact oracle or the other policy named. A "
        f"marker to the left of the line is a saving. {RATIOS}"
    )
    return Plot("policies", "Relative cost under each oracle policy", caption, figure, numbers)
