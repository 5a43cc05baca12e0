"""Reading a model from an MPS or LP file, and its linking rows from GCG's .dec file or `relax`."""

from pathlib import Path

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix
from problems.core.errors import InputError, SettingError
from problems.formats.files import NumberedLines, reporting, unpacked, warn_of_data
from problems.formats.mps.program import Core
from problems.formats.mps.reader import read_mip
from problems.formats.mps.source import quote
from problems.lagrangian.model import LinkedModel, select_rows
from problems.whole.program import Program

_LINKING, _UNLISTED = -1, -2

_OF_BLOCK = ("BLOCK", "BLOCKCONS", "BLOCKCONSS")
_OF_MASTER = ("MASTERCONS", "MASTERCONSS")
_OF_BLOCK_COLUMNS = ("BLOCKVAR", "BLOCKVARS")
_OF_COLUMNS = tuple(f"{kind}VAR{s}" for kind in ("MASTER", "STATIC", "LINKING") for s in ("", "S"))
_FLAGS = ("PRESOLVED", "CONSDEFAULTMASTER", "INCOMPLETE")
_KEYWORDS = {*_OF_BLOCK, *_OF_MASTER, *_OF_BLOCK_COLUMNS, *_OF_COLUMNS, *_FLAGS, "NBLOCKS"}


def read_linked(path: Path, blocks: Path | None, relax: object, sense: str | None) -> LinkedModel:
    core = read_mip(path, sense)
    types, width = np.array(core.row_types), len(core.columns)
    if not (rows := np.flatnonzero(types != "N")).size:
        raise InputError(f"{path}: the model has no constraints to relax")
    program = Program(**core.arrays(types != "N", np.ones(width, dtype=bool)))
    names, columns = tuple(core.rows.spelled[row] for row in rows), tuple(core.columns.spelled)
    if relax is None:
        blocks = blocks or _dec_beside(path)
        owners = _DecFile(blocks, core, path).read()[rows]
        moving = np.flatnonzero(program.lower < program.upper)
        relaxed, shared = _linking(owners, program.matrix[:, moving])
        if shared.any():
            name = quote(columns[moving[shared.argmax()]])
            remark = f"blocks that share a column, such as {name}, are solved as one"
            warn_of_data(f"{blocks}: {remark}")
    else:
        # A command line turns a name such as 20 into a number.
        globs = relax if isinstance(relax, list | tuple) else [relax]
        relaxed = select_rows([str(g) if type(g) is int else g for g in globs], names, str(path))
    integer = np.isin(np.arange(width), list(core.integer))
    sense, sign = ("max", -1.0) if core.maximize else ("min", 1.0)
    offset = -sign * core.rhs.get(core.objective, 0.0) + 0.0
    return LinkedModel(program, integer, relaxed, offset, sense, names, columns, str(path))


def _dec_beside(path: Path) -> Path:
    """Find model.dec or model.lp.dec beside model.lp, ignoring case and compression."""

    whole = unpacked(path).name.lower()
    with reporting(path.parent):
        files = sorted(path.parent.iterdir(), key=lambda file: (len(file.name), file.name))
    for stem in (whole, whole.rpartition(".")[0]):
        if found := [file for file in files if unpacked(file).name.lower() == f"{stem}.dec"]:
            return max(found, key=lambda file: file.name[: len(stem)] == path.name[: len(stem)])
    cause = f"{path} has no .dec file beside it"
    raise SettingError("blocks", f"or problem.relax must say which rows to relax: {cause}")


class _DecFile(NumberedLines):
    def __init__(self, path: Path, core: Core, model: Path) -> None:
        super().__init__(path, comments="\\")
        self._core, self._model = core, model.name
        self._owners = np.full(len(core.rows), _UNLISTED)
        self._stated: dict[str, int] = {}
        self._blocks: set[int] = set()
        self._words: list[str] = []
        self._preamble = 0

    def read(self) -> Indices:
        """Return the number of the block of each of the core's rows, or `_LINKING`.

        A row is `_UNLISTED` only if the file omits it and says that omitted rows are not linking.
        """
        section, block = "", _LINKING
        while (word := self._word()) is not None:
            # A row may have the same name as a keyword.
            is_row = section and not self._words and word in self._core.rows.positions
            if (keyword := word.upper().rstrip(":")) in _KEYWORDS and not is_row:
                section, block = self._section(keyword)
            elif section == "rows":
                self._place(word, block)
            elif section == "columns":
                self._find(word, "column")
            elif word[0] == "#":
                self._words.clear()
            elif not (self._stated or self._blocks):
                # GCG skips what precedes the first section.
                self._preamble = self._preamble or self.line
                self._words.clear()
            else:
                raise self.error(f"expected a keyword such as NBLOCKS or BLOCK, not {quote(word)}")
        return self._finished()

    def _word(self) -> str | None:
        if not self._words:
            text = next(iter(self), None)
            if text is None:
                return None
            # Fixed MPS allows blanks in names.
            self._words = [text] if self._core.rows.find(text) is not None else text.split()[::-1]
        return self._words.pop()

    def _number(self, keyword: str, limit: int = 10**9) -> int:
        if (word := self._word()) is None:
            raise self.error(f"the file ends after {keyword}; it may be truncated")
        return self.whole(word, f"the number after {keyword}", limit=limit)

    def _section(self, keyword: str) -> tuple[str, int]:
        if keyword in _OF_BLOCK or keyword in _OF_BLOCK_COLUMNS:
            block, count = self._number(keyword), self._stated.get("NBLOCKS")
            self._blocks.add(block)
            if count is not None and (block > count or len(self._blocks) > count):
                raise self.error(f"block {block} is beyond the {count} that NBLOCKS states")
            return "rows" if keyword in _OF_BLOCK else "columns", block
        if keyword in _OF_MASTER or keyword in _OF_COLUMNS:
            return "rows" if keyword in _OF_MASTER else "columns", _LINKING
        self._stated[keyword] = self._number(keyword, 1 if keyword in _FLAGS else 10**9)
        if self._stated.get("PRESOLVED"):
            raise self.error(
                f"this decomposes the presolved model (PRESOLVED 1), whose rows are not those of "
                f"{self._model}; write one for the original model, or use problem.relax"
            )
        return "", _LINKING

    def _find(self, name: str, kind: str) -> int:
        place = (self._core.rows if kind == "row" else self._core.columns).find(name)
        if place is None:
            doubt = "the file may be for another model, or truncated"
            raise self.error(f"{self._model} has no {kind} {quote(name)}; {doubt}")
        return place

    def _place(self, name: str, block: int) -> None:
        row = self._find(name, "row")
        if (before := self._owners[row]) not in (_UNLISTED, block):
            where = "among the linking rows" if before == _LINKING else f"in block {before}"
            raise self.error(f"the row {quote(name)} is already {where}")
        self._owners[row] = block

    def _finished(self) -> Indices:
        if (count := self._stated.get("NBLOCKS")) is None:
            raise InputError(f"{self.path}: there is no NBLOCKS, so this is not a .dec file")
        if self._preamble:
            self.warn("the text before the first keyword is ignored", self._preamble)
        unlisted = (self._owners == _UNLISTED) & (np.array(self._core.row_types) != "N")
        # An empty block need not be listed.
        if len(self._blocks) > count or (len(self._blocks) < count and unlisted.any()):
            cause = f"NBLOCKS is {count}, but {len(self._blocks)} blocks are listed"
            raise self.error(f"{cause}; the file may be truncated")
        if self._stated.get("CONSDEFAULTMASTER", 1) and not self._stated.get("INCOMPLETE"):
            self._owners[unlisted] = _LINKING
            if unlisted.any() and "CONSDEFAULTMASTER" not in self._stated:
                first = quote(self._core.rows.spelled[unlisted.argmax()])
                remark = f"{unlisted.sum():,} of the rows of {self._model} are not listed"
                self.warn(f"{remark}, such as {first}, and are relaxed")
        return self._owners


def _linking(owners: Indices, matrix: SparseMatrix) -> tuple[Mask, Mask]:
    """Return the masks of the rows to relax, and of the columns that are in several blocks.

    An unlisted row is relaxed if it joins two blocks.
    """
    entries = sparse.coo_array(matrix)
    listed, (height, width) = owners[entries.row] >= 0, matrix.shape
    of_entries = owners[entries.row[listed]]
    least, most = _extremes(entries.col[listed], of_entries, of_entries, width)
    first, last = _extremes(entries.row, least[entries.col], most[entries.col], height)
    return (owners == _LINKING) | ((owners == _UNLISTED) & (first < last)), least < most


def _extremes(places: np.ndarray, lows: Indices, highs: Indices, size: int) -> tuple[Indices, ...]:
    """Return the minimum of `lows` and the maximum of `highs` at each index in `places`."""
    least, most = np.full(size, np.iinfo(np.intp).max), np.full(size, -1)
    np.minimum.at(least, places, lows)
    np.maximum.at(most, places, highs)
    return least, most
