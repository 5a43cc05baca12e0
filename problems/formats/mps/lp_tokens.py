"""The sections and words of a file in CPLEX's LP format."""

import re
from collections import deque
from collections.abc import Container, Iterator
from itertools import repeat
from typing import NamedTuple, NoReturn

from problems.formats.mps.source import Source, last_line, quote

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
# Most of a file is sums of plain terms, so each such sum is one token.
_TOKEN_OR_TERMS = re.compile(rf"\s*+(?:(?P<terms>(?:\s*+{_TERM}){{1,1000}})|{_WORD})")
split_terms = re.compile(_TERM).findall
"""The sign, the number (which may be empty) and the name of each term in a `terms` token."""
_START = re.compile(rf"(?:[^\S\n]*(?:\\.*)?\n)*+\s*{_SENSE}(?![^\s\\])", re.IGNORECASE)
_REFUSED = {"[": "quadratic terms", "^": "quadratic terms", "->": "indicator constraints"}


def is_lp_format(text: str) -> bool:
    return _START.match(text) is not None


class Token(NamedTuple):
    kind: str
    """A key of `_HEADERS`, or a group of `_TOKEN_OR_TERMS`."""
    text: str
    line: int


class Tokens:
    """A stream that keeps its source at the line of the latest token."""

    def __init__(self, source: Source, columns: Container[str]) -> None:
        self.source, self._columns = source, columns
        self._stream = self._scan()
        self._ahead: deque[Token] = deque()

    def peek(self, skipped: int = 0) -> Token:
        while len(self._ahead) <= skipped:
            self._ahead.append(next(self._stream))
        return self._ahead[skipped]

    def take(self) -> Token:
        token = self._ahead[0] if self._ahead else self.peek()
        self.source.line = token.line
        return self._ahead.popleft()

    def accept(self, kind: str) -> str | None:
        if not self._ahead:
            self._ahead.append(next(self._stream))
        if (token := self._ahead[0]).kind != kind:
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

    def _scan(self) -> Iterator[Token]:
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
                yield from repeat(Token("end", "End", end))
            yield Token(kind, header.group().strip(), line)
            pattern = _TOKEN_OR_TERMS if kind in ("objective", "constraints") else _TOKEN
        yield from _tokens(pattern, text[at:], line)
        self.source.fail("the file is truncated: it ends without End", end)

    def _require_header(self, word: str, listed: str, line: int, margin: int) -> None:
        """In a list of columns, only indentation tells a column `bin` from the keyword."""
        lines = listed.split("\n")[1:]
        if min((_indent(each) for each in lines if each.strip()), default=0) <= margin:
            cause = f"{quote(word.strip())} may be a column or begin a section"
            self.source.fail(f"{cause}; indent the listed columns, or rename it", line + len(lines))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _tokens(pattern: re.Pattern[str], text: str, line: int) -> Iterator[Token]:
    counted = 0
    for match in pattern.finditer(text.rstrip()):
        start = match.start(kind := match.lastgroup or "")
        line += text.count("\n", counted, start)
        counted = start
        yield Token(kind, match[kind], line)


def _header(line: str) -> re.Match[str] | None:
    """A column may be called `bin` or `st`, so what follows a keyword counts too."""
    match = _HEADER.match(line)
    if match is None or not line[match.end() :].strip():
        return match
    if match.lastgroup == "objective" and line[match.end() :].lstrip()[0] not in ":<>=":
        return match
    may_lead = match.lastgroup == "constraints" or not line[0].isspace()
    return match if may_lead and not _AFTER_A_NAME.match(line, match.end()) else None
