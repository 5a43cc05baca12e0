"""The syntax that MPS and SMPS files share: lines, sections, fields, numbers and names."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NoReturn, TypeVar

from problems.core.errors import InputError
from problems.formats.files import warn_of_data

MAX_LINE_LENGTH = 10_000
INFINITE = 1e20
"""A bound of at least this magnitude is treated as infinite, as it is by HiGHS."""
_PLAINLY_INFINITE = 1e30

Fields = list[str]
Reader = Callable[[Fields], None]
Parsed = TypeVar("Parsed")

_TRUNCATED = "the file is truncated: it ends without ENDATA"
_END = ("ENDATA", "ENDDATA")
_END_LINE = re.compile(r"^[^\S\n]*ENDD?ATA\b", re.IGNORECASE | re.MULTILINE)
_LINE = re.compile(r".*\n|.+")
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_FORTRAN_NUMBER = re.compile(r"([+-]?[\d.]+)(?:[dD]|(?=[+-]\d{3}$))([+-]?\d+)")
_FIXED_FIELDS = ((0, 4), (4, 14), (14, 23), (23, 39), (39, 48), (48, None))
_COMMENT_COLUMNS = (14, 39)


class Source:
    """A file that is being parsed. It tracks the current line, so that messages can name it."""

    def __init__(self, path: Path, text: str, *, fixed: bool = False) -> None:
        self.path = path
        self.text = text
        self.fixed = fixed
        self.line = 1
        self.notes: dict[str, tuple[str, int]] = {}

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.path}, line {line or self.line}: {cause}")

    def note(self, remark: str, line: int | None = None, kind: str | None = None) -> None:
        """Keep the first warning of each kind. Warnings are issued only if parsing succeeds."""
        self.notes.setdefault(kind or remark, (remark, line or self.line))

    def warn(self) -> None:
        for remark, line in self.notes.values():
            warn_of_data(f"{self.path}, line {line}: {remark}")

    def read_sections(
        self,
        title: str,
        sections: Mapping[str, Reader],
        refused: Mapping[str, str],
        on_header: Reader | None = None,
        *,
        default: Reader | None = None,
        needs_end: bool = True,
    ) -> None:
        """Pass each line between the `title` line and ENDATA to the reader of its section.

        `on_header` gets the sections' headers, and `default` the lines before the first of them.
        ENDATA may be missing unless `needs_end` is true.
        """
        keywords = {*sections, *refused, *_END, "NAME", title}
        lines, read, started = self._lines(), default or self._stray, False
        for line, fields in lines:
            keyword = fields[0].upper()
            if keyword not in keywords or (started and not _is_header(line, fields)):
                if not started:
                    self.fail(f"expected {title} at the start of this file, not {quote(fields[0])}")
                read((self.fixed and _fixed_fields(line)) or fields)
                continue
            if needs_end and not started and not _END_LINE.search(self.text):
                self.fail(_TRUNCATED, last_line(self.text))
            started = True
            if keyword in _END:
                self._check_rest(lines, keywords)
                return
            if keyword in refused:
                self.fail(f"{refused[keyword]} ({keyword}) are not supported")
            if keyword in sections:
                read = sections[keyword]
                if on_header:
                    on_header([keyword, *fields[1:]])
        if needs_end or not started:
            self.fail(_TRUNCATED if started else "the file is empty")
        self.note("the file ends without ENDATA, and is assumed to be complete")

    def number(self, word: str, *, infinite: bool = False) -> float:
        value = parse_number(word)
        if abs(value) < INFINITE:
            return value
        if math.isnan(value):
            self.fail(f"expected a number, not {quote(word)}")
        if not infinite:
            self.fail(f"expected a finite number below {INFINITE:g}, not {quote(word)}")
        if INFINITE < abs(value) < _PLAINLY_INFINITE:
            self.note(f"{word} is taken as infinite, like all from {INFINITE:g} on", kind="huge")
        return math.copysign(math.inf, value)

    def expect(self, fields: Fields, counts: Collection[int], layout: str) -> None:
        if len(fields) not in counts:
            self.fail(f"expected {layout}, not {quote(' '.join(fields))}")

    def _stray(self, fields: Fields) -> NoReturn:
        self.fail(f"{quote(' '.join(fields))} is neither a known section nor inside one")

    def _lines(self) -> Iterator[tuple[str, Fields]]:
        for number, match in enumerate(_LINE.finditer(self.text), 1):
            self.line, line = number, match.group()
            if line[0] == "*":
                continue
            if len(line) > MAX_LINE_LENGTH:
                self.fail(f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters")
            fields = line.split()
            if "$" in fields:
                fields = fields[: fields.index("$")]
            if fields and fields[0].strip("*"):
                yield line, fields

    def _check_rest(self, lines: Iterator[tuple[str, Fields]], keywords: Collection[str]) -> None:
        # Some writers append a quadratic objective after ENDATA, and ignoring it would change the
        # model.
        for line, fields in lines:
            keyword = fields[0].upper()
            if keyword in _END:
                continue
            if keyword in keywords and _is_header(line, fields):
                self.fail(f"a section {keyword} follows ENDATA")
            self.note("the text after ENDATA is ignored")


class Names:
    """An ordered list of names, in which lookup ignores case unless that is ambiguous."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self.spelled: list[str] = []
        self._folded: dict[str, int | None] = {}

    def __len__(self) -> int:
        return len(self.spelled)

    def add(self, name: str) -> int:
        position = self.positions[name] = len(self.spelled)
        self.spelled.append(name)
        folded = _fold(name)
        self._folded[folded] = None if folded in self._folded else position
        return position

    def find(self, name: str) -> int | None:
        position = self.positions.get(name)
        return self._folded.get(_fold(name)) if position is None else position

    def require(self, name: str, kind: str, source: Source) -> int:
        position = self.find(name)
        if position is None:
            source.fail(f"unknown {kind} {quote(name)}")
        return position


def parse_text(path: Path, text: str, parse: Callable[[Source], Parsed]) -> Parsed:
    """Parse the text in free format, or else in fixed format, where names may contain blanks."""
    failures = []
    for fixed in (False, True):
        source = Source(path, text, fixed=fixed)
        try:
            parsed = parse(source)
        except InputError as error:
            failures.append((source.line, str(error)))
        else:
            source.warn()
            return parsed
    # Report the error of the format that got further, which is probably the intended one.
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def parse_number(word: str) -> float:
    """Return the value of a word, or NaN if it is not a number."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        match = _FORTRAN_NUMBER.fullmatch(word)
        return parse_number(f"{match[1]}e{match[2]}") if match else math.nan


def is_number(word: str) -> bool:
    return not math.isnan(parse_number(word))


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def last_line(text: str) -> int:
    return text.count("\n", 0, -1) + 1


def _is_header(line: str, fields: Fields) -> bool:
    """Return whether a line that starts with a keyword is a header. RHS is also a common name."""
    if len(fields) == 1:
        return True
    if len(fields) > 2 and is_number(fields[-1]):
        return False
    return not line[0].isspace() or fields[1].upper() in ("DISCRETE", "IMPLICIT", "EXPLICIT")


def _fixed_fields(line: str) -> Fields:
    """Return the nonempty fields of a fixed-format line, or [] if a word spans two fields."""
    fields = []
    for start, end in _FIXED_FIELDS:
        field = line[start:end].strip()
        if start in _COMMENT_COLUMNS and field.startswith("$"):
            break
        if "\t" in field or (
            start and field and not (line[start - 1] == " " or line[start] == " ")
        ):
            return []
        if field:
            fields.append(field)
    return fields


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
