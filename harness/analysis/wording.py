"""Numbers, lists and conditions in words."""

import math
from collections.abc import Iterable

from harness.analysis.runs import Run

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float) -> str:
    """Three significant digits, without an exponent in the everyday range."""
    if value == math.inf:
        return "∞"
    if value == 0 or not 1e-3 <= abs(value) < 1e7:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def probability(value: float) -> str:
    """Two significant digits, and more where those would round it to the level of the tests."""
    if value < 0.001:
        return "< 0.001"
    return f"{value:.4g}" if f"{value:.2g}" == "0.05" else f"{value:#.2g}"


def power(value: float) -> str:
    """As a power of ten, with a factor if it needs one."""
    factor, exponent = f"{value:e}".split("e")
    times = "" if float(factor) == 1 else f"{float(factor):g}×"
    return f"{times}10{str(int(exponent)).translate(SUPERSCRIPTS)}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 4) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > most + 1:
        distinct = [*distinct[:most], f"{len(distinct) - most} more"]
    separator = "; " if any("," in name for name in distinct) else ", "
    return " and ".join(filter(None, [separator.join(distinct[:-1]), *distinct[-1:]]))


def limits_of(run: Run) -> str:
    _, seconds, calls, gigabytes, threads, gap, start_noise = run.conditions
    limits = {f"{seconds:g} s": seconds, counted(calls, "call"): calls}
    limits[f"{gigabytes:g} GB"] = gigabytes
    budget = listed(text for text, limit in limits.items() if limit < math.inf)
    words = [f"budget {budget}" if budget else "no budget", counted(threads, "thread")]
    words += [f"ended at gap {power(gap)}"] if gap else []
    words += [f"start noise {start_noise:g}"] if start_noise else []
    return ", ".join(words)


def conditions_of(run: Run) -> str:
    return f"oracle {run.oracle}, {limits_of(run)}"
