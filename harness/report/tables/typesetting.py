"""A table as LaTeX that fits the page in full-size type.

Long text is broken into lines. What is still too wide or too long is split into several
`tabular`s, each with the header and the key columns. Unlike a `longtable`, they also work in a
float and in two columns. Lengths are in em.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

from harness.report.tables.lettering import latex, lines, plain, width
from harness.report.tables.table import Table

# The narrowest line and the shortest page of an `article` in 10, 11 or 12 points.
LINE, PAGE_LINES = 32.7, 33
EM_PER_INCH = 6.7
BETWEEN = 0.9
# Text is broken before a table is split, but into lines no shorter than this.
LEAST_TEXT = 11
MOST_LINES = 8


@dataclass(frozen=True)
class Column:
    """A cell is its value and, if it has one, its interval."""

    header: str
    cells: list[list[str]]
    is_numeric: bool
    natural: float


def as_latex(table: Table, inches: float) -> str:
    line = min(LINE, EM_PER_INCH * inches)
    names = [name for name in table.shown_columns if name not in table.not_in_latex]
    columns = {name: _column(table, name) for name in names}
    keys = [columns.pop(name) for name in table.keys if name in columns]
    blocks = [
        block
        for part, widths in _parts(keys, list(columns.values()), line)
        for block in _tabulars(part, widths)
    ]
    notes = [rf"{{\raggedright\noindent {latex(note)}\par}}" for note in table.footnotes]
    return "\n".join(
        [
            f"% {latex(table.title)}. {latex(table.caption)}",
            r"% Needs \usepackage{booktabs}.",
            rf"\begingroup\frenchspacing\setlength{{\tabcolsep}}{{{BETWEEN / 2}em}}%",
            "\\medskip\n".join(blocks) + "\\smallskip" * bool(notes),
            *notes,
            "\\endgroup\n",
        ]
    ).replace("\n\n", "\n")


def as_caption(title: str, caption: str, label: str) -> str:
    """For \\input within a float. The title alone goes into a list of figures or tables."""
    text = f"{latex(title)}. {latex(caption)}".rstrip()
    return f"\\caption[{{{latex(title)}}}]{{{text}}}\\label{{{label}}}%\n"


def _column(table: Table, name: str) -> Column:
    cells = [[plain(text) for text in table.text(row, name) if text] for row in table.rows]
    header = plain(table.heading(name))
    texts = {*header.split(), *(text for cell in cells for text in cell)}
    natural = max(width(header) / 2.4, *map(width, texts))
    return Column(header, cells, name in table.numeric_columns, natural)


def _parts(
    keys: list[Column], others: list[Column], line: float
) -> Iterator[tuple[list[Column], list[float]]]:
    """As few as can be, and about equally wide."""
    key_widths = _shared([0.0] * len(keys), keys, 0.55 * line - BETWEEN * len(keys))
    key_widths = [min(room, LEAST_TEXT) for room in key_widths]
    room = line - sum(key_widths) - BETWEEN * (len(keys) - 1)
    least = [
        min(column.natural, room - BETWEEN, line if column.is_numeric else LEAST_TEXT)
        for column in others
    ]
    groups = _packed(least, room)
    while len(groups) > 1 and room > 1 and len(tighter := _packed(least, room)) == len(groups):
        groups, room = tighter, room - 0.5
    for group in groups:
        part = [*keys, *(others[index] for index in group)]
        widths = [*key_widths, *(least[index] for index in group)]
        yield part, _shared(widths, part, line - BETWEEN * (len(part) - 1))


def _packed(widths: list[float], room: float) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    for index in range(len(widths)):
        if groups[-1] and sum(widths[i] + BETWEEN for i in [*groups[-1], index]) > room:
            groups.append([])
        groups[-1].append(index)
    return groups


def _shared(widths: list[float], columns: list[Column], room: float) -> list[float]:
    """Widen the columns by equal shares of the room, none past what it needs."""
    widths = list(widths)
    by_need = sorted(range(len(widths)), key=lambda i: columns[i].natural - widths[i])
    for served, index in enumerate(by_need):
        share = max(0, room - sum(widths)) / (len(widths) - served)
        widths[index] = min(columns[index].natural, widths[index] + share)
    return widths


def _tabulars(columns: list[Column], widths: list[float]) -> Iterator[str]:
    sized = list(zip(columns, widths, strict=True))
    header = _row([lines(column.header, room, MOST_LINES)[::-1] for column, room in sized])[::-1]
    rows = [
        _row(
            [
                [line for text in cell for line in lines(text, room, MOST_LINES)]
                for cell, room in zip(cells, widths, strict=True)
            ]
        )
        for cells in zip(*(column.cells for column in columns), strict=True)
    ]
    # Rows of several lines need air between them.
    air = [r"\addlinespace[0.3em]"] if any(len(row) > 1 for row in rows) else []
    pages: list[list[str]] = [[]]
    height = 0.0
    for row in rows:
        height += len(row) + 0.3 * len(air)
        if pages[-1] and len(header) + height > PAGE_LINES:
            pages.append([])
            height = len(row)
        pages[-1] += air * bool(pages[-1]) + row
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    start = rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"
    for page in pages:
        end = "\\end{tabular}\\par\n"
        yield "\n".join([start, r"\toprule", *header, r"\midrule", *page, r"\bottomrule", end])


def _row(cells: list[list[str]]) -> list[str]:
    return [" & ".join(map(latex, line)) + r" \\" for line in zip_longest(*cells, fillvalue="")]
