"""The answer of a comparison, in words."""

from harness.analysis.doubts import CHARGED, SHORT
from harness.analysis.matching import Comparison
from harness.analysis.means import mean_costs
from harness.analysis.measures import UNITS, could_be_equal
from harness.analysis.wording import counted, listed, number, power


def answer(comparison: Comparison) -> str:
    gap, size = comparison.telling_gap, len(comparison.instances)
    solved = {solver: comparison.solved(solver, gap) for solver in comparison.solvers}
    if not (most := max(solved.values())):
        return f"No method reached a gap of {power(gap)} on {counted(size, 'instance')}."
    leaders = [solver for solver in solved if solved[solver] == most]
    text = f"{listed(leaders)} solved {most} of {counted(size, 'instance')}"
    text += f" to a gap of {power(gap)}"
    if any(run.best_known for run in comparison.runs):
        text += " from the optimum or, where there is none, the best known value"
    return f"{text}.{_cheapest(comparison, 'seconds', gap)}{_cheapest(comparison, 'calls', gap)}"


def _cheapest(comparison: Comparison, unit: str, gap: float) -> str:
    estimates = mean_costs(comparison, unit, gap)
    means = {solver: mean.value for solver, mean in estimates.items()}
    order = sorted(means, key=means.__getitem__)
    least, suffix = ("least time", " s") if unit == "seconds" else ("fewest oracle calls", "")
    if len(order) < 2:
        return "".join(f" The mean time was {number(means[s])} s." for s in order if suffix)
    best = [solver for solver in order if means[solver] == means[order[0]]]
    text = f" {listed(best)} took the {least}, {number(means[best[0]])}{suffix}"
    text += " on average" * (len(comparison.instances) > 1)
    for second in order[len(best) :][:1]:
        text += f", against {number(means[second])}{suffix} for {second}"
        marks = {estimates[best[0]].mark, estimates[second].mark}
        is_short = marks == {SHORT}
        doubts = {
            "too short to rank": is_short,
            "too close to call": not is_short
            and _are_close(comparison, (best[0], second), unit, gap),
            "a mean is mostly the charge for misses": CHARGED in marks,
        }
        if said := "; ".join(filter(doubts.get, doubts)):
            text += f" ({said})"
    return f"{text}."


def _are_close(comparison: Comparison, pair: tuple[str, str], unit: str, gap: float) -> bool:
    """One instance gives no interval, but its repeats have a range."""
    if len(comparison.instances) == 1:
        cells = (comparison.cells[comparison.instances[0], solver] for solver in pair)
        first, second = ([run.cost(unit, gap) for run in repeats] for repeats in cells)
        return max(first) >= min(second)
    costs = dict(zip(comparison.ranked(unit), comparison.charged_costs(unit, gap).T, strict=True))
    return could_be_equal(costs[pair[0]], costs[pair[1]], UNITS[unit].shift)


def unranked_note(comparison: Comparison) -> str:
    unranked = [solver for solver in comparison.solvers if solver not in comparison.ranked("calls")]
    if not unranked:
        return ""
    return f" Ranked by seconds alone, having used more of the problem: {listed(unranked, 8)}."
