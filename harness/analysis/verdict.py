"""The answer of a comparison, in words. A method is called better only where a test says so."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harness.analysis.matching import Comparison
from harness.analysis.means import crowding
from harness.analysis.measures import UNITS
from harness.analysis.pairs import Pair, leading_pairs
from harness.analysis.runs import grouped
from harness.analysis.significance import LEVEL, MOST_NEEDED
from harness.wording.cautions import BEST_KNOWN, CROWDED, TOO_SHORT
from harness.wording.text import MOST_NAMED, counted, listed, number, p_value_text, power

# For each unit, its name and the words for less, more and least of it.
WORDS = {
    "calls": ("oracle calls", "fewer", "more", "fewest"),
    "seconds": ("time", "less", "more", "least"),
}
RATIOS = "Each ratio divides the cost of the method named first by that of the other."


class Finding(NamedTuple):
    """A sentence, the pairs of methods whose figures it cites, and whether it names a winner."""

    text: str
    cited: Sequence[Pair] = ()
    is_significant: bool = False


def answer(comparison: Comparison) -> str:
    """Summarize the significant differences, the instances solved, and what is left out."""
    return " ".join(filter(None, [*_sentences(comparison), comparison.left_out]))


def unranked_note(comparison: Comparison, name: Callable[[str], str] = str) -> str:
    unranked = [solver for solver in comparison.solvers if solver not in comparison.ranked("calls")]
    if not unranked:
        return ""
    return (
        f" Only time is compared for {listed(map(name, unranked), MOST_NAMED)}, which used "
        "more of the problem's structure than the other methods."
    )


def _sentences(comparison: Comparison) -> Iterator[str]:
    gap, size = comparison.summary_gap, len(comparison.instances)
    if not any(comparison.solved(solver, gap) for solver in comparison.solvers):
        yield f"No method reached a gap of {power(gap)} on {counted(size, 'instance')}."
        return
    findings = list(_tested(comparison, gap)) if size > 1 else []
    yield from (finding.text for finding in findings if finding.is_significant)
    yield _solved(comparison, gap)
    yield from (finding.text for finding in findings if not finding.is_significant)
    yield from _untested(comparison, gap)
    yield unranked_note(comparison).strip()
    if any(all(pair.solved) for finding in findings for pair in finding.cited):
        yield RATIOS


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
    found = {unit: leading_pairs(comparison, unit, gap) for unit in WORDS}
    p_values = [[p.difference.p_value for p in found[unit] if not p.is_short] for unit in WORDS]
    # Testing both time and calls gives two chances of a false winner. Hochberg's procedure corrects
    # for that by halving the level, unless both are significant.
    level = LEVEL if all(min(each) < LEVEL for each in p_values if each) else LEVEL / 2
    for unit, pairs in found.items():
        if pairs and np.isfinite(comparison.costs(unit, gap)).any():
            own = [pair for pair in pairs if pair.first == pairs[0].first]
            own.sort(key=lambda pair: -pair.difference.ratio)
            findings = list(_standing(comparison, own, unit, level))
            yield from findings
            has_winner = any(finding.is_significant for finding in findings)
            if unit == "seconds" and has_winner and crowding(comparison.runs):
                yield Finding(f"{CROWDED}.", is_significant=True)


def _standing(
    comparison: Comparison, pairs: list[Pair], unit: str, level: float
) -> Iterator[Finding]:
    """Describe one method against each of the others, which are sorted from best to worst."""
    subject, (measure, less, more, least) = pairs[0].first, WORDS[unit]
    is_focus, ranked = subject == comparison.focus, comparison.ranked(unit)
    tested = [pair for pair in pairs if not (pair.is_short or pair.rests_on_misses)]
    settled = [pair for pair in tested if pair.difference.p_value < level]
    wins = [pair for pair in settled if pair.difference.ratio < 1]
    if len(wins) == len(pairs) and (len(pairs) == 1 or not is_focus):
        among = ""
        if ranked != comparison.solvers:
            among = f"Among {listed(ranked, MOST_NAMED)} only, "
        text = (
            f"{among}{subject} took the {least} {measure}, significantly {less} than "
            f"{'the next best, ' * (len(pairs) > 1)}{wins[0].second} ({_evidence(wins[0])})."
        )
        yield Finding(text, wins[:1], is_significant=True)
        return
    for word, chosen in ((less, wins), (more, [pair for pair in settled if pair not in wins])):
        if chosen:
            text = f"{subject} took significantly {word} {measure} than {_with_ratios(chosen)}."
            yield Finding(text, chosen, is_significant=True)
    if unsettled := [pair for pair in tested if pair not in settled]:
        cited = unsettled if is_focus else unsettled[:1]
        yield Finding(_unsettled(unsettled, measure, is_focus), cited)
    if uneven := [pair.second for pair in pairs if pair.rests_on_misses and not pair.is_short]:
        yield Finding(
            f"In {measure}, there is no winner between {subject} and "
            f"{'any of ' * (len(uneven) > 1)}{listed(uneven, MOST_NAMED)}, because the method with "
            "the lower mean cost solved fewer instances."
        )
    if short := [pair.second for pair in pairs if pair.is_short]:
        names = listed([subject, *short], MOST_NAMED)
        yield Finding(f"The times of {names} are {TOO_SHORT} against each other.")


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
    # Holm's test is more powerful than the interval, which would then seem to contradict it.
    agrees = not (found.significant and found.low <= 1 <= found.high)
    is_shown = found.high < math.inf and all(pair.solved) and agrees
    return f"{_ratio(pair)}, {interval * is_shown}{p_value_text(found.p_value)}"


def _with_ratios(pairs: list[Pair]) -> str:
    return listed((f"{pair.second} ({_ratio(pair)})" for pair in pairs), MOST_NAMED)


def _ratio(pair: Pair) -> str:
    """State the cost ratio, unless a method solved nothing, when it only reflects the budget."""
    if not all(pair.solved):
        return "{} against {} instances solved".format(*pair.solved)
    charge = " including the charge for unsolved instances" * pair.is_charged
    skipped = f", without {counted(pair.skipped, 'instance')} {TOO_SHORT}" * bool(pair.skipped)
    return f"ratio {number(pair.difference.ratio)}{charge}{skipped}"
