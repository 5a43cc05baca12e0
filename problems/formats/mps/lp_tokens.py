"""The sections and words of a file in CPLEX's LP format."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from problems.formats.mps.source import Source, last_line, quote

_SENSE = r"m(?:in|ax)(?:imi[sz]e|imum)?"
_HEADERS = {
    "objective": _SENSE,
    "constraints": r"subject\s+to:?|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "unsupported": r"semi-continuous|semis?|sos|user\s+cuts|general\s+constraints|pwl(?:obj)?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:{})(?!\S)".format("|".join(f"(?P<{kind}>{word})" for kind, word in _HEADERS.items())),
    re.IGNORECASE,
)
_AFTER_A_NAME = re.compile(r"\s*(?:[-+:<>=]|free\b)", re.IGNORECASE)
# Gurobi puts indices in brackets, where they may hold signs.
_NAME = r"[^-+*^<>=:\[\]\s\d.](?:\[[^\[\]\s]*\]|[^-+*^<>=:\s])*+"
_TOKEN = re.compile(
    rf"(?P<label>{_NAME}|\d[\w.]*+)\s*:"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?![.,\d])|inf(?:inity)?(?![^\s<>=]))"
    rf"|(?P<name>{_NAME})|(?P<relation><=|=<|>=|=>|==|[<>=])|(?P<sign>[-+](?!>))"
    r"|(?P<other>->|[*^\[\]]|\S+)",
    re.IGNORECASE,
)
_START = re.compile(rf"(?:[^\S\n]*(?:\\.*)?\n)*+\s*{_SENSE}(?![^\s\\])", re.IGNORECASE)
_REFUSED = {"[": "quadratic terms", "^": "quadratic terms", "->": "indicator constraints"}


def is_lp_format(text: str) -> bool:
    return _START.match(text) is not None


class Token(NamedTuple):
    kind: str
    """A key of `_HEADERS`, or a group of `_TOKEN`."""
    text: str
    line: int


class Tokens:
    """A stream that keeps its source at the line of the latest token."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._stream = self._scan()
        self._ahead: deque[Token] = deque()

    def peek(self, skipped: int = 0) -> Token:
        while len(self._ahead) <= skipped:
            self._ahead.extend(next(self._stream))
        return self._ahead[skipped]

    def take(self) -> Token:
        token = self._ahead[0] if self._ahead else self.peek()
        self.source.line = token.line
        return self._ahead.popleft()

    def accept(self, kind: str) -> str | None:
        token = self._ahead[0] if self._ahead else self.peek()
        if token.kind != kind:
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

    def _scan(self) -> Iterator[list[Token]]:
        """The tokens of one line at a time."""
        ended = False
        for number, whole in enumerate(self.source.text.split("\n"), 1):
            line = whole.partition("\\")[0]
            if ended:
                if line.strip() not in ("", "ENDATA"):
                    self.source.fail("the model goes on after End", number)
                continue
            if header := _header(line):
                ended = header.lastgroup == "end"
                line = line[header.end() :]
                if not ended:
                    yield [Token(str(header.lastgroup), header.group().strip(), number)]
            yield [Token(kind := m.lastgroup or "", m[kind], number) for m in _TOKEN.finditer(line)]
        end = last_line(self.source.text)
        if not ended:
            self.source.fail("the file is truncated: it ends without End", end)
        while True:
            yield [Token("end", "End", end)]


def _header(line: str) -> re.Match[str] | None:
    """A column may be called `bin` or `st`, so what follows a keyword counts too."""
    match = _HEADER.match(line)
    if match is None or not line[match.end() :].strip():
        return match
    if match.lastgroup == "objective" and line[match.end() :].lstrip()[0] not in ":<>=":
        return match
    may_lead = match.lastgroup == "constraints" or not line[0].isspace()
    return match if may_lead and not _AFTER_A_NAME.match(line, match.end()) else None
