"""The parser of CPLEX's LP format, and its tokenizer."""

import math
import re
from collections import deque
from collections.abc import Container, Iterator
from functools import cached_property
from itertools import repeat
from typing import NamedTuple, NoReturn

from problems.formats.mps.program import Core, CoreBuilder
from problems.formats.mps.source import INFINITE, Source, last_line, quote

_SENSE = r"m(?:in|ax)(?:imi[sz]e|imum)?"
_HEADERS = {
    "objective": _SENSE,
    "constraints": r"subject\s+to:?|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "unsupported": r"semi-continuous|semis?|sos|user\s+cuts|general\s+constraints|pwl(?:obj)?",
    "integers": r"gen(?:erals?)?|int(?:eger)?s?",
    "binaries": r"bin(?:ary|aries)?",
    "end": r"end",
}
_KEYWORD = "(?:{})(?!\\S)".format("|".join(f"(?P<{k}>{word})" for k, word in _HEADERS.items()))
_BLANKS = r"[^\S\n]*+"
_HEADER = re.compile(rf"\s*{_KEYWORD}", re.IGNORECASE)
_KEYWORD_LINE = re.compile(rf"^(?={_BLANKS}{_KEYWORD}).*", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"\\.*")
_AFTER_A_NAME = re.compile(r"\s*(?:[-+:<>=]|free\b)", re.IGNORECASE)
# Gurobi puts indices in brackets, where they may hold signs.
_NAME = r"[^-+*^<>=:\[\]\s\d.](?:[^-+*^<>=:\s\[]++|\[[^\[\]\s]*\]|\[)*+"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![.,\d])"
_INFINITY = r"(?i:inf(?:inity)?)(?![^\s<>=])"
_TERM = rf"([-+]){_BLANKS}((?:{_NUMBER})?+){_BLANKS}(?!{_INFINITY})({_NAME})(?!{_BLANKS}:)"
_WORD = (
    rf"(?P<label>{_NAME}|\d[\w.]*+){_BLANKS}:|(?P<number>{_NUMBER}|{_INFINITY})"
    rf"|(?P<name>{_NAME})|(?P<relation><=|=<|>=|=>|==|[<>=])|(?P<sign>[-+](?!>))"
    r"|(?P<other>->|[*^\[\]]|\S+)"
)
_TOKEN = re.compile(rf"\s*+(?:{_WORD})")
# Most of a file consists of sums of plain terms, so for speed a whole sum is one token.
_TOKEN_OR_TERMS = re.compile(rf"\s*+(?:(?P<terms>(?:\s*+{_TERM}){{1,1000}})|{_WORD})")
_split_terms = re.compile(_TERM).findall
"""Returns the sign, the number (possibly empty) and the name of each term of a `terms` token."""
_START = re.compile(rf"(?:[^\S\n]*(?:\\.*)?\n)*+\s*{_SENSE}(?![^\s\\])", re.IGNORECASE)
_LIKE_DEFAULT = re.compile(rf"(?<!\S)((?:c\d+|obj)_*){_BLANKS}:")
_REFUSED = {"[": "quadratic terms", "^": "quadratic terms", "->": "indicator constraints"}

_REVERSED = {"L": "G", "G": "L", "E": "E"}


def is_lp_format(text: str) -> bool:
    return _START.match(text) is not None


class LpParser:
    """A recursive-descent parser that passes the model to a `CoreBuilder`."""

    def __init__(self, builder: CoreBuilder) -> None:
        self.builder = builder
        self.source = builder.source
        self.core = builder.core
        self.tokens = _Tokens(builder.source, builder.core.columns.positions)

    def parse(self) -> Core:
        readers = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "integers": self._integer,
            "binaries": self._binary,
        }
        self._objective()
        while (header := self.tokens.take()).kind != "end":
            if header.kind == "objective":
                self.source.fail("the model has a second objective")
            while self.tokens.in_section():
                if header.kind not in readers:
                    self.source.fail(f"the section {quote(header.text)} is not supported")
                readers[header.kind]()
        return self.builder.finish()

    def _objective(self) -> None:
        self.builder.state_sense(self.tokens.require("objective", "Minimize or Maximize"))
        row = self.builder.add_row(self.tokens.accept("label") or self._free_name("obj"), "N")
        terms, constant = self._expression()
        if self.tokens.in_section():
            self.tokens.unexpected("+, - or Subject To")
        self.builder.add_entries(row, terms)
        self.core.rhs[row] = -constant
        self.core.unplaced.clear()

    def _constraint(self) -> None:
        tokens, builder = self.tokens, self.builder
        # As in CPLEX, the name of an unnamed row contains its number.
        name = tokens.accept("label") or self._free_name(f"c{len(self.core.rows)}")
        sides = self._leading_side()
        terms, constant = self._expression()
        if constant:
            self.source.fail(f"the row {quote(name)} has a constant among its terms")
        if not sides or tokens.peek().kind == "relation":
            sides.append((self._relation(), self._number()))
        following = tokens.peek()
        if tokens.in_section() and following.line == self.source.line and following.kind != "label":
            tokens.unexpected("the row to end with its right-hand side")
        if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"L", "G"}:
            self.source.fail("the two relations of a range must point the same way")
        # If one side of a range is infinite, the other becomes the right-hand side.
        sides.sort(key=lambda side: math.isfinite(side[1]))
        row_type, rhs = sides[-1]
        row = builder.add_row(name, row_type)
        builder.set_rhs(row, rhs)
        if len(sides) == 2 and math.isfinite(rhs):
            self.core.ranges[row] = (rhs - sides[0][1]) * (1 if row_type == "L" else -1)
            if self.core.ranges[row] < 0:
                self.source.fail(f"the range of the row {quote(name)} is empty")
        self.builder.add_entries(row, terms)

    def _bound(self) -> None:
        tokens = self.tokens
        sides = self._leading_side()
        column = self._listed_column()
        if not sides and tokens.peek().text.lower() == "free":
            tokens.take()
            sides = [("G", -math.inf), ("L", math.inf)]
        elif not sides or tokens.peek().kind == "relation":
            sides.append((self._relation(), self._number()))
        for kind, value in sides:
            lower, upper = None if kind == "L" else value, None if kind == "G" else value
            self.builder.set_bounds(column, lower, upper)

    def _integer(self) -> None:
        self.builder.make_integer(self._listed_column())

    def _binary(self) -> None:
        column, core = self._listed_column(), self.core
        self.builder.make_integer(column)
        lower, upper = core.lower.get(column, 0.0), core.upper.get(column, 1.0)
        self.builder.set_bounds(column, max(lower, 0.0), min(upper, 1.0))

    def _expression(self) -> tuple[dict[int, float], float]:
        """Parse a linear expression into its coefficients by column and its constant."""
        tokens = self.tokens
        terms: dict[int, float] = {}
        constant, kinds = 0.0, {"sign", "terms", "number", "name"}
        while (kind := tokens.peek().kind) in kinds:
            kinds = {"sign", "terms"}
            value = self._sign() if kind == "sign" else 1.0
            if text := tokens.accept("terms"):
                self._gather_plain(terms, text, value)
                continue
            if word := tokens.accept("number"):
                value *= self.source.number(word)
                if tokens.peek().text == "*":
                    tokens.take()
                elif tokens.peek().kind != "name":
                    constant += value
                    continue
            column = self._column(tokens.require("name", "a number or a column"))
            terms[column] = terms.get(column, 0.0) + value
        return terms, constant

    def _gather_plain(self, terms: dict[int, float], text: str, first_sign: float) -> None:
        """Add the terms of a `terms` token to `terms`. `first_sign` multiplies the first one."""
        known, line = self.core.columns.positions, self.source.line
        for sign, number, name in _split_terms(text):
            value, first_sign = first_sign * float(sign + (number or "1")), 1.0
            if abs(value) >= INFINITE:
                self.source.line = line + text.count("\n", 0, text.index(number))
                self.source.number(number)
            column = known[name] if name in known else self._column(name)
            terms[column] = terms.get(column, 0.0) + value
        self.source.line = line + text.count("\n")

    def _column(self, name: str) -> int:
        if name not in self.core.columns.positions:
            self.core.unplaced.add(self.core.columns.add(name))
        return self.core.columns.positions[name]

    def _leading_side(self) -> list[tuple[str, float]]:
        """Parse the `2 <=` of `2 <= x`, if present, as the row type and the value of `x >= 2`."""
        peek = self.tokens.peek
        at = int(peek().kind == "sign")
        if (peek(at).kind, peek(at + 1).kind) != ("number", "relation"):
            return []
        value = self._number()
        return [(_REVERSED[self._relation()], value)]

    def _listed_column(self) -> int:
        name = self.tokens.require("name", "a column")
        column = self.core.columns.positions.get(name)
        return self.builder.add_empty_column(name) if column is None else column

    def _relation(self) -> str:
        relation = self.tokens.require("relation", "<=, >= or =")
        return "L" if "<" in relation else "G" if ">" in relation else "E"

    def _number(self) -> float:
        sign = self._sign()
        return sign * self.source.number(self.tokens.require("number", "a number"), infinite=True)

    def _sign(self) -> float:
        sign = 1.0
        while word := self.tokens.accept("sign"):
            sign = -sign if word == "-" else sign
        return sign

    def _free_name(self, name: str) -> str:
        """Add underscores to a default name until no row has it, before or after this one."""
        while name in self.core.rows.positions or name in self._labels_like_defaults:
            name += "_"
        return name

    @cached_property
    def _labels_like_defaults(self) -> set[str]:
        return set(_LIKE_DEFAULT.findall(_COMMENT.sub("", self.source.text)))


class _Token(NamedTuple):
    kind: str
    """A key of `_HEADERS`, or a group of `_TOKEN_OR_TERMS`."""
    text: str
    line: int


class _Tokens:
    """The stream of tokens. It sets `source.line` to the line of the last token taken."""

    def __init__(self, source: Source, columns: Container[str]) -> None:
        self.source, self._columns = source, columns
        self._stream = self._scan()
        self._ahead: deque[_Token] = deque()

    def peek(self, skipped: int = 0) -> _Token:
        while len(self._ahead) <= skipped:
            self._ahead.append(next(self._stream))
        return self._ahead[skipped]

    def take(self) -> _Token:
        token = self._ahead[0] if self._ahead else self.peek()
        self.source.line = token.line
        return self._ahead.popleft()

    def accept(self, kind: str) -> str | None:
        if (token := self._ahead[0] if self._ahead else self.peek()).kind != kind:
            return None
        self.source.line = token.line
        return self._ahead.popleft().text

    def require(self, kind: str, what: str) -> str:
        return self.accept(kind) or self.unexpected(what)

    def in_section(self) -> bool:
        return self.peek().kind not in _HEADERS

    def unexpected(self, what: str) -> NoReturn:
        text = self.take().text
        if text in _REFUSED:
            self.source.fail(f"{_REFUSED[text]} are not supported")
        self.source.fail(f"expected {what}, not {quote(text)}")

    def _scan(self) -> Iterator[_Token]:
        text = _COMMENT.sub("", self.source.text)
        pattern, at, line, end = _TOKEN, 0, 1, last_line(self.source.text)
        kind, margin = "", 0
        for found in _KEYWORD_LINE.finditer(text):
            if not (header := _header(found.group())):
                continue
            if kind in ("integers", "binaries") and header.group().strip() in self._columns:
                if _indent(found.group()) > margin:
                    continue
                self._require_header(header.group(), text[at : found.start()], line, margin)
            yield from _tokens(pattern, text[at : found.start()], line)
            line += text.count("\n", at, found.start())
            at, kind = found.start() + header.end(), str(header.lastgroup)
            margin = _indent(found.group())
            if kind == "end":
                for number, rest in enumerate(text[found.end() :].split("\n"), line):
                    if rest.strip() not in ("", "ENDATA"):
                        self.source.fail("the model goes on after End", number)
                yield from _tokens(_TOKEN, text[at : found.end()], line)
                yield from repeat(_Token("end", "End", end))
            yield _Token(kind, header.group().strip(), line)
            pattern = _TOKEN_OR_TERMS if kind in ("objective", "constraints") else _TOKEN
        yield from _tokens(pattern, text[at:], line)
        self.source.fail("the file is truncated: it ends without End", end)

    def _require_header(self, word: str, listed: str, line: int, margin: int) -> None:
        """Fail if the indentation does not show that `word` is a keyword rather than a column."""
        lines = listed.split("\n")[1:]
        if min((_indent(each) for each in lines if each.strip()), default=0) <= margin:
            cause = f"{quote(word.strip())} may be a column or begin a section"
            self.source.fail(f"{cause}; indent the listed columns, or rename it", line + len(lines))


def _header(line: str) -> re.Match[str] | None:
    """Match a section's keyword, unless what follows shows it to be a column such as `bin`."""
    match = _HEADER.match(line)
    if match is None or not line[match.end() :].strip():
        return match
    if match.lastgroup == "objective" and line[match.end() :].lstrip()[0] not in ":<>=":
        return match
    may_lead = match.lastgroup == "constraints" or not line[0].isspace()
    return match if may_lead and not _AFTER_A_NAME.match(line, match.end()) else None


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _tokens(pattern: re.Pattern[str], text: str, line: int) -> Iterator[_Token]:
    counted = 0
    for match in pattern.finditer(text.rstrip()):
        start = match.start(kind := match.lastgroup or "")
        line += text.count("\n", counted, start)
        counted = start
        yield _Token(kind, match[kind], line)
