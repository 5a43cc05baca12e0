"""Any text as LaTeX that pdflatex sets without further packages, and how wide it will be."""

import re
import unicodedata
from functools import cache
from itertools import pairwise

from harness.analysis.wording import SUPERSCRIPTS

# LaTeX knows these by their Unicode names. Its other Greek letters are Latin ones.
GREEK = "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΦΨΩ"
MATH = {
    **{
        letter: unicodedata.name(letter).split()[-1].lower() for letter in GREEK if letter.islower()
    },
    **{
        letter: unicodedata.name(letter).split()[-1].title() for letter in GREEK if letter.isupper()
    },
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
PLAIN_DIGITS = {raised: plain for plain, raised in SUPERSCRIPTS.items()}
EXPONENT = re.compile(f"[{''.join(map(chr, PLAIN_DIGITS))}]+")
# Upper bounds in em, of Computer Modern. Whatever else LaTeX has a letter for is under WIDEST.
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
WIDEST = 1.03


def latex(text: str) -> str:
    # An empty group parts hyphens, which would join into a dash.
    letters = (
        _letter(one) + "{}" * (one == after == "-") for one, after in pairwise(plain(text) + " ")
    )
    escaped = "".join(letters)
    return EXPONENT.sub(lambda found: f"$^{{{found[0].translate(PLAIN_DIGITS)}}}$", escaped)


def plain(text: str) -> str:
    """On one line, and without what cannot be printed."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return unicodedata.normalize("NFC", " ".join(text.split()))


def width(text: str) -> float:
    """In em, of a plain text."""
    return sum(map(_width, text))


def lines(text: str, room: float, most: int) -> list[str]:
    """A plain text, broken to fit. One that is too long loses its middle, not its telling end."""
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
