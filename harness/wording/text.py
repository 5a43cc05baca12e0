"""Numbers, lists and tables as text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The most methods that one sentence names.
MOST_NAMED = 8


def number(value: float) -> str:
    """Write three significant digits, with an exponent only if it is very small or large."""
    if value == math.inf:
        return "∞"
    if value == 0 or not 1e-3 <= abs(value) < 1e7:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def probability(value: float) -> str:
    """Write two significant digits, or four if two would round it to the level 0.05."""
    if value < 0.001:
        return "< 0.001"
    return f"{value:.4g}" if f"{value:.2g}" == "0.05" else f"{value:#.2g}"


def p_value_text(value: float) -> str:
    return f"p {probability(value)}" if value < 0.001 else f"p = {probability(value)}"


def power(value: float) -> str:
    """Write the value as a power of ten, such as 10⁻⁴ or 2.5×10⁻³."""
    factor, exponent = f"{value:e}".split("e")
    times = "" if float(factor) == 1 else f"{float(factor):g}×"
    return f"{times}10{str(int(exponent)).translate(SUPERSCRIPTS)}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 4) -> str:
    """Join the distinct names, as in "a, b and c". A long list ends with "and 5 more"."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > most + 1:
        distinct = [*distinct[:most], f"{len(distinct) - most} more"]
    separator = "; " if any("," in name for name in distinct) else ", "
    return " and ".join(filter(None, [separator.join(distinct[:-1]), *distinct[-1:]]))


def percent(fraction: float) -> str:
    share = 100 * fraction
    return f"{share:,.0f}%" if abs(share) >= 10 else f"{round(share, 1):g}%"


def printable(text: str) -> str:
    """Replace line breaks and control characters by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """Return a table's lines. `sides` has "<" (left) or ">" (right) for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{side}{width}" for side, width in zip(sides, widths, strict=True)]
    return ["  ".join(map(format, row, forms)).rstrip() for row in rows]


def json_row(row: dict[str, Any]) -> dict[str, Any]:
    """Replace infinity and NaN by None. JSON lacks them, and a column should hold one type."""
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
