"""The files that divide a model into blocks: .dec of SCIP and GCG, .blk of GCG and .block of DIP.

The format is recognized from the content, since DIP also uses the extension .blk.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices
from problems.core.errors import InputError
from problems.formats.files import NumberedLines, unpacked
from problems.formats.mps.program import Core
from problems.formats.mps.source import quote

LINKING, UNLISTED = -1, -2
SUFFIXES = (".dec", ".blk", ".block")

_OF_BLOCK = {
    "BLOCK": "either",
    **dict.fromkeys(("BLOCKCONS", "BLOCKCONSS"), "row"),
    **dict.fromkeys(("BLOCKVAR", "BLOCKVARS"), "column"),
}
_OF_MASTER = {
    **dict.fromkeys(("MASTERCONS", "MASTERCONSS"), "row"),
    **{f"{kind}VAR{s}": "column" for kind in ("MASTER", "STATIC", "LINKING") for s in ("", "S")},
}
_FLAGS = ("PRESOLVED", "CONSDEFAULTMASTER", "INCOMPLETE")
_KEYWORDS = {*_OF_BLOCK, *_OF_MASTER, *_FLAGS, "NBLOCKS", "END"}
_NBLOCKS = re.compile(r"^[^\\\n]*\bNBLOCKS\b", re.IGNORECASE | re.MULTILINE)
_STARTS_WITH_NUMBER = re.compile(r"(?:\s*+[#\\].*)*+\s*+\d")
_LARGEST_LABEL = 2**31 - 1
_DOUBT = "the file may be for another model, or truncated"


def read_blocks(path: Path, core: Core, model: str) -> Indices:
    """Return the label of the block of each of the core's rows, or `LINKING`.

    A row is `UNLISTED` if the file leaves it open. `model` names the core in messages.
    """
    file = _BlockFile(path, core, model)
    if _STARTS_WITH_NUMBER.match(file.text) and not _NBLOCKS.search(file.text):
        return _DipReader(file).read()
    return _KeywordReader(file).read()


class _Entry(NamedTuple):
    """The name of a row or column, or the number of a row, as a file lists it for a block."""

    name: str
    block: int
    line: int


class _BlockFile(NumberedLines):
    """The lines of a file, and the model that they refer to."""

    def __init__(self, path: Path, core: Core, model: str) -> None:
        super().__init__(path, comments="\\")
        self.core, self.model = core, model
        self.is_constraint = np.array(core.row_types) != "N"

    def place(self, owners: Indices, row: int, entry: _Entry) -> None:
        if (before := owners[row]) not in (UNLISTED, entry.block):
            where = "among the linking rows" if before == LINKING else f"in block {before}"
            name = quote(self.core.rows.spelled[row])
            raise self.error(f"the row {name} is already {where}", entry.line)
        owners[row] = entry.block


class _KeywordReader:
    """Reads .dec and .blk files. Both have the same keywords, but a .blk file lists columns."""

    def __init__(self, file: _BlockFile) -> None:
        self._file, self._core = file, file.core
        self._entries: dict[str, list[_Entry]] = {"row": [], "column": [], "either": []}
        self._stated: dict[str, int] = {}
        self._blocks: set[int] = set()
        self._words: list[str] = []

    def read(self) -> Indices:
        self._scan()
        file, entries = self._file, self._entries
        by_columns = self._lists_columns()
        entries["column" if by_columns else "row"] += entries["either"]
        owners = np.full(len(self._core.rows), UNLISTED)
        for entry in sorted(entries["row"], key=lambda entry: entry.line):
            file.place(owners, self._require(entry, "row"), entry)
        members = [(self._require(entry, "column"), entry.block) for entry in entries["column"]]
        if by_columns:
            self._place_by_columns(owners, [pair for pair in members if pair[1] != LINKING])
        else:
            self._place_unlisted(owners)
        if self._stated.get("PRESOLVED"):
            remark = f"this decomposes the presolved model, but is applied to {file.model} itself"
            file.warn(f"{remark}, so the bound may differ from GCG's", self._presolved_line)
        return owners

    def _scan(self) -> None:
        file, kind, block, preamble = self._file, "", LINKING, 0
        while (word := self._word()) is not None:
            # A row or column may have the same name as a keyword.
            is_name = kind and not self._words and self._is_spelled(word, kind)
            if (keyword := word.upper().rstrip(":")) == "END" and not is_name:
                if self._word() is not None and self._stated:
                    raise file.error("the file goes on after END")
            elif keyword in _KEYWORDS and not is_name:
                kind, block = self._section(keyword)
            elif kind:
                self._entries[kind].append(_Entry(word, block, file.line))
            elif word[0] == "#":
                self._words.clear()
            elif not (self._stated or self._blocks):
                # GCG skips what precedes the first section.
                preamble = preamble or file.line
                self._words.clear()
            else:
                raise file.error(f"expected a keyword such as NBLOCKS or BLOCK, not {quote(word)}")
        if not file.line:
            raise InputError(f"{file.path}: the file has no content")
        if "NBLOCKS" not in self._stated:
            raise InputError(
                f"{file.path}: there is no NBLOCKS, so this is not a .dec or .blk file, and it "
                "does not start with a block's number, as DIP's .block files do"
            )
        if preamble:
            file.warn("the text before the first keyword is ignored", preamble)

    def _word(self) -> str | None:
        if not self._words:
            if (text := next(iter(self._file), None)) is None:
                return None
            # Fixed MPS allows blanks in names.
            is_name = any(self._find(text, kind) is not None for kind in ("row", "column"))
            self._words = [text] if is_name else text.split()[::-1]
        return self._words.pop()

    def _is_spelled(self, word: str, kind: str) -> bool:
        is_row, is_column = word in self._core.rows.positions, word in self._core.columns.positions
        return {"row": is_row, "column": is_column, "either": is_row or is_column}[kind]

    def _section(self, keyword: str) -> tuple[str, int]:
        """Read the number after a keyword. Return the kind of name that follows, and its block."""
        file = self._file
        if keyword in _OF_MASTER:
            return _OF_MASTER[keyword], LINKING
        if (word := self._word()) is None:
            raise file.error(f"the file ends after {keyword}; it may be truncated")
        limit = 1 if keyword in _FLAGS else _LARGEST_LABEL
        number = file.whole(word, f"the number after {keyword}", limit=limit)
        if keyword in _OF_BLOCK:
            # SCIP allows any numbers as labels.
            self._blocks.add(number)
            if len(self._blocks) > (count := self._stated.get("NBLOCKS", _LARGEST_LABEL)):
                raise file.error(f"block {number} is one more than the {count} that NBLOCKS states")
            return _OF_BLOCK[keyword], number
        self._stated[keyword] = number
        if keyword == "PRESOLVED":
            self._presolved_line = file.line
        return "", LINKING

    def _lists_columns(self) -> bool:
        """Return whether most names under BLOCK are columns. The extension settles a tie."""
        rows, columns = (
            sum(self._find(entry.name, kind) is not None for entry in self._entries["either"])
            for kind in ("row", "column")
        )
        if rows == columns and self._entries["either"]:
            return unpacked(self._file.path).suffix.lower() == ".blk"
        return columns > rows

    def _find(self, name: str, kind: str) -> int | None:
        names = self._core.rows if kind == "row" else self._core.columns
        if (place := names.find(name)) is None and self._stated.get("PRESOLVED"):
            # SCIP puts this prefix on names in the presolved model.
            return names.find(name.removeprefix("t_"))
        return place

    def _require(self, entry: _Entry, kind: str) -> int:
        if (place := self._find(entry.name, kind)) is not None:
            return place
        other, doubt = "column" if kind == "row" else "row", _DOUBT
        if self._find(entry.name, other) is not None:
            doubt = f"that is a {other}, but {kind}s are listed here"
        elif self._stated.get("PRESOLVED"):
            doubt = (
                "the file is for the presolved model (PRESOLVED 1), so write one for the original "
                "model, or use problem.relax"
            )
        cause = f"{self._file.model} has no {kind} {quote(entry.name)}; {doubt}"
        raise self._file.error(cause, entry.line)

    def _require_all_blocks(self, is_all_listed: bool) -> None:
        count, listed = self._stated["NBLOCKS"], len(self._blocks)
        # An empty block need not be listed.
        if listed > count or (listed < count and not is_all_listed):
            cause = f"NBLOCKS is {count}, but {listed} blocks are listed"
            raise self._file.error(f"{cause}; the file may be truncated")

    def _place_unlisted(self, owners: Indices) -> None:
        file, stated = self._file, self._stated
        unlisted = (owners == UNLISTED) & file.is_constraint
        self._require_all_blocks(not unlisted.any())
        if stated.get("INCOMPLETE"):
            return
        # Rows that presolving has removed were never meant to be relaxed.
        if is_linking := stated.get("CONSDEFAULTMASTER", not stated.get("PRESOLVED")):
            owners[unlisted] = LINKING
        if unlisted.any() and "CONSDEFAULTMASTER" not in stated:
            first = quote(self._core.rows.spelled[unlisted.argmax()])
            remark = f"{unlisted.sum():,} of the rows of {file.model} are not listed"
            condition = "" if is_linking else " only if they join two blocks"
            file.warn(f"{remark}, such as {first}, and are relaxed{condition}")

    def _place_by_columns(self, owners: Indices, members: list[tuple[int, int]]) -> None:
        """Place each unlisted row by GCG's rule. `members` are pairs of a column and its block.

        A row is in a block if all its columns are, and one of them is in no other block.
        """
        file, (height, width) = self._file, self._core.matrix.shape
        columns, blocks = np.unique(np.array(members, dtype=np.intp).reshape(-1, 2), axis=0).T
        counts = np.bincount(columns, minlength=width)
        self._require_all_blocks(bool(counts.all()))
        sole_block = np.full(width, LINKING)
        sole_block[columns] = np.where(counts[columns] == 1, blocks, LINKING)

        entries = sparse.coo_array(self._core.matrix)
        # Columns that presolving has removed are fixed, or follow from the others.
        counted = counts[entries.col] > 0 if self._stated.get("PRESOLVED") else slice(None)
        rows, in_rows = entries.row[counted], entries.col[counted]
        chosen = np.full(height, LINKING)
        np.maximum.at(chosen, rows, sole_block[in_rows])
        is_inside = np.isin(chosen[rows] * width + in_rows, blocks * width + columns)
        chosen[rows[~is_inside]] = LINKING
        np.copyto(owners, chosen, where=owners == UNLISTED)
        if not counts.all():
            first = quote(self._core.columns.spelled[counts.argmin()])
            remark = f"{np.sum(counts == 0):,} of the columns of {file.model} are in no block"
            presolved = self._stated.get("PRESOLVED")
            outcome = "do not decide which rows" if presolved else "their rows"
            file.warn(f"{remark}, such as {first}, and {outcome} are relaxed")


class _DipReader:
    """Reads DIP's layouts List, Pair and PairName. A file does not say which one it has.

    Rows are numbered from 0, without the objective. All unlisted rows are linking.
    """

    def __init__(self, file: _BlockFile) -> None:
        self._file = file
        self._lines = [(file.line, text) for text in file if text[0] != "#"]
        self._constraints = np.flatnonzero(file.is_constraint)

    def read(self) -> Indices:
        file, readings, failures = self._file, {}, []
        layouts = {
            "List": (self._lists(), self._numbered_row),
            "Pair": (self._pairs(), self._numbered_row),
            "PairName": (self._pairs(), self._named_row),
        }
        for layout, (entries, find_row) in layouts.items():
            owners, placed = np.full(len(file.core.rows), UNLISTED), 0
            try:
                for entry in entries:
                    file.place(owners, find_row(entry), entry)
                    placed += 1
            except InputError as error:
                failures.append(
                    (self._plausibility(layout, placed), f"{error} (as DIP's {layout})")
                )
            else:
                readings[layout] = np.where(owners == UNLISTED, LINKING, owners)
        if not readings:
            raise InputError(max(failures, key=lambda failure: failure[0])[1])
        first, *others = readings.values()
        if any(((first == LINKING) != (other == LINKING)).any() for other in others):
            raise InputError(
                f"{file.path}: this can be read in DIP's layouts {' and '.join(readings)}, which "
                "relax different rows; use a .dec file or problem.relax"
            )
        return first

    def _plausibility(self, layout: str, placed: int) -> tuple[bool, int]:
        """Rank a layout that has failed: by whether most lines look like it, then by progress."""
        lines = [text.split() for _, text in self._lines]
        if 2 * sum(words[-1].isdecimal() for words in lines) <= len(lines):
            return layout == "PairName", placed
        pairs = sum(len(words) == 2 for words in lines)
        return layout == ("Pair" if 3 * pairs > 2 * len(lines) else "List"), placed

    def _lists(self) -> Iterator[_Entry]:
        """A line starts with a block and its number of rows. The rows follow, on any lines."""
        file, blocks, block, missing = self._file, set(), LINKING, 0
        for file.line, text in self._lines:
            words = text.split()
            if not missing:
                if len(words) < 2:
                    raise file.error(f"expected a block and its number of rows, not {quote(text)}")
                if (block := self._block(words[0])) in blocks:
                    raise file.error(f"block {block} is listed twice")
                blocks.add(block)
                missing, words = file.whole(words[1], "the number of rows"), words[2:]
            if (missing := missing - len(words)) < 0:
                raise file.error(f"block {block} has more rows than its first line states")
            yield from (_Entry(word, block, file.line) for word in words)
        if missing:
            raise file.error(f"block {block} lacks {missing:,} rows; the file may be truncated")

    def _pairs(self) -> Iterator[_Entry]:
        """Each line has a block and one of its rows."""
        file = self._file
        for file.line, text in self._lines:
            if len(words := text.split(maxsplit=1)) < 2:
                raise file.error(f"expected a block and a row, not {quote(text)}")
            yield _Entry(words[1], self._block(words[0]), file.line)

    def _block(self, word: str) -> int:
        return self._file.whole(word, "a block's number", limit=_LARGEST_LABEL)

    def _numbered_row(self, entry: _Entry) -> int:
        file, count = self._file, self._constraints.size
        if (number := file.whole(entry.name, "a row's number")) >= count:
            cause = f"{file.model} has no row {number}: its rows are numbered from 0 to {count - 1}"
            raise file.error(cause)
        return int(self._constraints[number])

    def _named_row(self, entry: _Entry) -> int:
        if (row := self._file.core.rows.find(entry.name)) is None:
            raise self._file.error(f"{self._file.model} has no row {quote(entry.name)}; {_DOUBT}")
        return row
