"""Typesets a table in LaTeX so that it fits the page without a smaller font.

Long text is wrapped. A table that is still too wide or too long is split into several `tabular`
environments, each with the header and the key columns. Unlike a `longtable`, these also work in a
float and in two columns. All lengths are in em.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, zip_longest

from harness.report.tables.table import Table
from harness.wording.text import SUPERSCRIPTS, printable

# LaTeX's commands for these letters are their Unicode names.
GREEK = "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΦΨΩ"
_NAMES = {letter: unicodedata.name(letter).split()[-1].lower() for letter in GREEK}
MATH = {
    **{letter: _NAMES[letter].title() if letter.isupper() else _NAMES[letter] for letter in GREEK},
    **{"ε": "varepsilon", "φ": "varphi", "λ": "lambda", "Λ": "Lambda", "µ": "mu", "ℓ": "ell"},
    **{"×": "times", "±": "pm", "≤": "leq", "≥": "geq", "∞": "infty", "·": "cdot"},
}
SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # After \\ or a rule, a bracket or a star would be read as an argument.
    **{character: f"{{{character}}}" for character in "[]*`"},
    **{character: f"$\\{name}$" for character, name in MATH.items()},
    **{letter: f"\\{name}{{}}" for letter, name in zip("øØłŁß", [*"oOlL", "ss"], strict=True)},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "{--}",
    "—": "{---}",
    "−": "$-$",
    "’": "'",
    "₂": "$_2$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "…": "...",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
WIDEST = 1.03

# The narrowest line and the shortest page of an `article` in 10, 11 or 12 points.
LINE, PAGE_LINES = 32.7, 33
EM_PER_INCH = 6.7
BETWEEN = 0.9
# Text is wrapped before a table is split, but not into lines shorter than this.
LEAST_TEXT = 11
MOST_LINES = 8
PLAIN_DIGITS = {raised: plain for plain, raised in SUPERSCRIPTS.items()}
EXPONENT = re.compile(f"[{''.join(map(chr, PLAIN_DIGITS))}]+")
# Upper bounds on the widths of characters in Computer Modern. `WIDEST` bounds all others.
WIDTHS = {
    character: width
    for characters, width in {
        "il.,:;![]'`|": 0.28,
        " fj-": 0.335,
        "rst()I": 0.395,
        "cez_⁰¹²³⁴⁵⁶⁷⁸⁹†‡": 0.46,
        '0123456789ag/*$?"{}\\~^–': 0.5,
        "bdhnpuokqvxyJS": 0.56,
        "⁻EFLPZ": 0.69,
        "wABCDGHKNOQRTUVXY+=<>@&×": 0.79,
        "m%#…": 0.84,
    }.items()
    for character in characters
}


@dataclass(frozen=True)
class _Column:
    """Each cell is its value, followed by its interval if it has one.

    `natural` is the width at which no cell needs wrapping.
    """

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
    footnotes = filter(None, [*table.footnotes, table.left_out])
    notes = [rf"{{\raggedright\noindent {latex(note)}\par}}" for note in footnotes]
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
    """Return a caption to input within a float. Only the title goes into a list of figures."""
    text = f"{latex(title)}. {latex(caption)}".rstrip()
    return f"\\caption[{{{latex(title)}}}]{{{text}}}\\label{{{label}}}%\n"


def latex(text: str) -> str:
    # An empty group separates two hyphens, which LaTeX would join into a dash.
    letters = (
        _letter(one) + "{}" * (one == after == "-") for one, after in pairwise(plain(text) + " ")
    )
    escaped = "".join(letters)
    return EXPONENT.sub(lambda found: f"$^{{{found[0].translate(PLAIN_DIGITS)}}}$", escaped)


def plain(text: str) -> str:
    """Put the text on one line, and remove unprintable characters."""
    return unicodedata.normalize("NFC", " ".join(printable(text).split()))


def width(text: str) -> float:
    """Return an upper bound on the width of plain text."""
    return sum(map(_width, text))


def _wrapped(text: str, room: float, most: int) -> list[str]:
    """Wrap plain text to at most `most` lines. If it needs more, its middle is cut out."""
    if width(text) <= room + 1e-9:
        return [text]
    found = [""]
    for word in re.findall(r"[^ _/=-]*(?:[ _/=-]|$)", text):
        for piece in word if width(word.rstrip()) > room + 1e-9 else [word]:
            if found[-1] and width((found[-1] + piece).rstrip()) > room + 1e-9:
                found.append("")
            found[-1] += piece
    found = [line.strip() for line in found if line.strip()]
    return found if len(found) <= most else [*found[: most - 3], "…", *found[-2:]]


@cache
def _letter(character: str) -> str:
    if character in SPECIAL or character.isascii() or ord(character) in PLAIN_DIGITS:
        return SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


@cache
def _width(character: str) -> float:
    if _letter(character).startswith("(U+"):
        return width(_letter(character))
    return WIDTHS.get(unicodedata.normalize("NFD", character)[0], WIDEST)


def _column(table: Table, name: str) -> _Column:
    cells = [[plain(text) for text in table.text(row, name) if text] for row in table.rows]
    header = plain(table.heading(name))
    texts = {*header.split(), *(text for cell in cells for text in cell)}
    natural = max(width(header) / 2.4, *map(width, texts))
    return _Column(header, cells, name in table.numeric_columns, natural)


def _parts(
    keys: list[_Column], others: list[_Column], line: float
) -> Iterator[tuple[list[_Column], list[float]]]:
    """Split the columns into as few tables as possible, of about equal width."""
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


def _shared(widths: list[float], columns: list[_Column], room: float) -> list[float]:
    """Widen the columns by equal shares of the free room, but none beyond its natural width."""
    widths = list(widths)
    by_need = sorted(range(len(widths)), key=lambda i: columns[i].natural - widths[i])
    for served, index in enumerate(by_need):
        share = max(0, room - sum(widths)) / (len(widths) - served)
        widths[index] = min(columns[index].natural, widths[index] + share)
    return widths


def _tabulars(columns: list[_Column], widths: list[float]) -> Iterator[str]:
    sized = list(zip(columns, widths, strict=True))
    header = _row([_wrapped(column.header, room, MOST_LINES)[::-1] for column, room in sized])[::-1]
    rows = [
        _row(
            [
                [line for text in cell for line in _wrapped(text, room, MOST_LINES)]
                for cell, room in zip(cells, widths, strict=True)
            ]
        )
        for cells in zip(*(column.cells for column in columns), strict=True)
    ]
    # Rows of several lines need extra space between them.
    spacing = [r"\addlinespace[0.3em]"] if any(len(row) > 1 for row in rows) else []
    pages: list[list[str]] = [[]]
    height = 0.0
    for row in rows:
        height += len(row) + 0.3 * len(spacing)
        if pages[-1] and len(header) + height > PAGE_LINES:
            pages.append([])
            height = len(row)
        pages[-1] += spacing * bool(pages[-1]) + row
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    start = rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"
    for page in pages:
        end = "\\end{tabular}\\par\n"
        yield "\n".join([start, r"\toprule", *header, r"\midrule", *page, r"\bottomrule", end])


def _row(cells: list[list[str]]) -> list[str]:
    return [" & ".join(map(latex, line)) + r" \\" for line in zip_longest(*cells, fillvalue="")]
