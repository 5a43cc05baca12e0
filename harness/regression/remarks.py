"""Sentences in which the user's own text stays apart, so that each format can quote it."""

from collections.abc import Callable
from typing import NamedTuple


class Remark(NamedTuple):
    """`text` has only our own words. A `{}` in it stands for each of the `quoted`."""

    text: str
    quoted: tuple[str, ...] = ()

    def written(self, quote: Callable[[str], str] = str) -> str:
        return self.text.format(*map(quote, self.quoted))


def percent(fraction: float) -> str:
    share = 100 * fraction
    return f"{share:,.0f}%" if abs(share) >= 10 else f"{round(share, 1):g}%"
