"""The answer of a comparison, in words. A method is called better only where a test says so."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS
from harness.analysis.pairs import Pair, pairs_of
from harness.analysis.runs import grouped
from harness.analysis.significance import LEVEL, MOST_NEEDED
from harness.wording.cautions import BEST_KNOWN, TOO_SHORT
from harness.wording.text import MOST_NAMED, counted, listed, number, p_value_text, power

# For each unit, its name and the words for less, more and least of it.
WORDS = {
    "calls": ("oracle calls", "fewer", "more", "fewest"),
    "seconds": ("time", "less", "more", "least"),
}
RATIOS = " Each ratio divides the cost of the method named first by that of the other."

# A sentence, and the pairs of methods whose figures it cites.
Finding: TypeAlias = tuple[str, list[Pair]]


def answer(comparison: Comparison) -> str:
    """Summarize how many instances each method solved, and which differences are significant."""
    gap, size = comparison.summary_gap, len(comparison.instances)
    if not any(comparison.solved(solver, gap) for solver in comparison.solvers):
        return f"No method reached a gap of {power(gap)} on {counted(size, 'instance')}."
    if size == 1 or len(comparison.solvers) == 1:
        return " ".join([_solved(comparison, gap), *_untested(comparison, gap)])
    findings = list(_tested(comparison, gap))
    has_ratio = any(all(pair.solved) for _, cited in findings for pair in cited)
    text = " ".join([_solved(comparison, gap), *(sentence for sentence, _ in findings)])
    return text + RATIOS * has_ratio


def unranked_note(comparison: Comparison, name: Callable[[str], str] = str) -> str:
    unranked = [solver for solver in comparison.solvers if solver not in comparison.ranked("calls")]
    if not unranked:
        return ""
    return (
        f" Only time is compared for {listed(map(name, unranked), MOST_NAMED)}, which used "
        "more of the problem's structure than the other methods."
    )


def _solved(comparison: Comparison, gap: float) -> str:
    by_count = grouped(comparison.solvers, lambda solver: comparison.solved(solver, gap))
    most, *fewer = sorted(by_count, key=lambda n: (comparison.focus not in by_count[n], -n))
    size = len(comparison.instances)

    def result(count: int, total: str = "") -> str:
        if size == 1:
            return "solved the instance" if count else "did not solve the instance"
        return f"solved {count}{total}"

    text = f"{listed(by_count[most])} {result(most, f' of {size:,} instances')}"
    text += f" to a relative gap of {power(gap)}"
    if any(run.best_known for run in comparison.runs):
        text += f" from the optimum or, where that is unknown, from {BEST_KNOWN}"
    others = [f"{listed(by_count[count])} {result(count)}" for count in fewer[:3]]
    return "; ".join([text, *others, *["the others solved fewer"] * (len(fewer) > 3)]) + "."


def _untested(comparison: Comparison, gap: float) -> Iterator[str]:
    """State the costs on a single instance, where no test is possible."""
    if len(comparison.instances) > 1:
        return
    for unit in WORDS:
        costs = zip(comparison.ranked(unit), comparison.costs(unit, gap)[0], strict=True)
        text = (lambda cost: f"{cost:,.0f}") if unit == "calls" else number
        if each := [f"{text(cost)} for {solver}" for solver, cost in costs if cost < math.inf]:
            yield f"The cost in {UNITS[unit].title} was {listed(each, MOST_NAMED)}."
    if len(comparison.solvers) > 1:
        yield (
            "A difference on one instance is not significant, however often the runs are "
            "repeated: a test needs at least two instances, and often about ten."
        )


def _tested(comparison: Comparison, gap: float) -> Iterator[Finding]:
    found = {unit: pairs_of(comparison, unit, gap) for unit in WORDS}
    p_values = [[p.difference.p_value for p in found[unit] if not p.is_short] for unit in WORDS]
    # Testing both time and calls gives two chances of a false winner. Hochberg's procedure corrects
    # for that by halving the level, unless both are significant.
    level = LEVEL if all(min(each) < LEVEL for each in p_values if each) else LEVEL / 2
    for unit, pairs in found.items():
        if pairs and np.isfinite(comparison.costs(unit, gap)).any():
            subject = _subject(comparison, unit, gap)
            own = [pair.led_by(subject) for pair in pairs if subject in pair[:2]]
            own.sort(key=lambda pair: -pair.difference.ratio)
            yield from _standing(own, unit, level, subject == comparison.focus)
    if comparison.focus in set(comparison.solvers) - set(comparison.ranked("calls")):
        yield unranked_note(comparison).strip(), []


def _subject(comparison: Comparison, unit: str, gap: float) -> str:
    """Return the method in focus, or else the one with the least geometric mean cost."""
    solvers = comparison.ranked(unit)
    if comparison.focus in solvers:
        return comparison.focus
    costs = np.maximum(comparison.charged_costs(unit, gap), UNITS[unit].resolution)
    return solvers[int(np.log(costs).mean(axis=0).argmin())]


def _standing(pairs: list[Pair], unit: str, level: float, is_focus: bool) -> Iterator[Finding]:
    """Describe one method against each of the others, which are sorted from best to worst."""
    subject, (measure, less, more, least) = pairs[0].first, WORDS[unit]
    timed = [pair for pair in pairs if not pair.is_short]
    settled = [pair for pair in timed if pair.difference.p_value < level]
    wins = [pair for pair in settled if pair.difference.ratio < 1]
    if len(wins) == len(pairs) and (len(pairs) == 1 or not is_focus):
        yield (
            f"{subject} took the {least} {measure}, significantly {less} than "
            f"{'the next best, ' * (len(pairs) > 1)}{wins[0].second} ({_evidence(wins[0])}).",
            wins[:1],
        )
        return
    if unsettled := [pair for pair in timed if pair not in settled]:
        yield _unsettled(unsettled, measure, is_focus), unsettled if is_focus else unsettled[:1]
    for word, chosen in ((less, wins), (more, [pair for pair in settled if pair not in wins])):
        if chosen:
            yield (
                f"{subject} took significantly {word} {measure} than {_with_ratios(chosen)}.",
                chosen,
            )
    if short := [pair.second for pair in pairs if pair.is_short]:
        yield f"The times of {listed([subject, *short], MOST_NAMED)} are {TOO_SHORT}.", []


def _unsettled(pairs: list[Pair], measure: str, is_focus: bool) -> str:
    nearest, others = pairs[0], pairs[1:]
    found = nearest.difference
    text = f"In {measure}, the difference between {nearest.first} and {nearest.second} is not "
    text += "significant" + " once we allow for testing both time and calls" * found.significant
    text += f" ({_evidence(nearest)})"
    if found.test == "sign-flip" and found.high == math.inf and found.ratio != 1:
        text += f", since {found.instances} instances are too few when some are unsolved or tied"
    if found.needed < math.inf:
        needed = counted(float(f"{found.needed:.2g}"), "instance")
        text += f"; detecting a difference of this size would take about {needed}."
    elif found.ratio == 1:
        text += ", and nothing suggests that more instances would show one."
    else:
        most = max(MOST_NEEDED, found.instances)
        text += f"; detecting a difference of this size would take over {most:,} instances."
    if others:
        names = _with_ratios(others) if is_focus else listed(pair.second for pair in others)
        text += f" Nor does {nearest.first} differ significantly from {names}."
    return text


def _evidence(pair: Pair) -> str:
    found = pair.difference
    interval = f"95% confidence interval {number(found.low)} to {number(found.high)}, "
    is_shown = found.high < math.inf and all(pair.solved)
    return f"{_ratio(pair)}, {interval * is_shown}{p_value_text(found.p_value)}"


def _with_ratios(pairs: list[Pair]) -> str:
    return listed((f"{pair.second} ({_ratio(pair)})" for pair in pairs), MOST_NAMED)


def _ratio(pair: Pair) -> str:
    """State the cost ratio, unless a method solved nothing, when it only reflects the budget."""
    if not all(pair.solved):
        return "{} against {} instances solved".format(*pair.solved)
    charge = " with unsolved instances charged the budget" * pair.is_charged
    return f"ratio {number(pair.difference.ratio)}{charge}"
