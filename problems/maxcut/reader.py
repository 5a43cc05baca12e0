"""Reading C from SDPA's sparse format, or from an edge list as in the G set."""

from pathlib import Path

import numpy as np

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.formats.numbered_lines import NumberedLines
from problems.maxcut.graphs import MOST_NODES, cut_matrix, symmetric

_PUNCTUATION = str.maketrans(",(){}", "     ")
_FORM = "this SDP is not of max-cut's form, whose only constraints are X_ii = 1"


def read_maxcut(path: Path) -> SparseMatrix:
    """An edge list begins with two numbers, and an SDPA file with one."""
    file = NumberedLines(path, comments='"*#%=')
    header = _words(file.next("its header"))
    if len(header) > 1 and header[1][0].isdigit():
        return _edge_list(file, header)
    return _sdpa(file, header[0])


def _edge_list(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """`nodes edges`, and then `i j weight` for each edge. The weight may be left out throughout."""
    if len(header) != 2:
        raise file.error("an edge list must begin with its numbers of nodes and of edges")
    nodes = file.whole(header[0], "the number of nodes", 1, MOST_NODES)
    count = file.whole(header[1], "the number of edges")
    edges: dict[tuple[int, int], float] = {}
    width, repeats = 0, []
    for done in range(count):
        words = _words(file.next(f"edge {done + 1} of {count}"))
        width = width or (2 if len(words) == 2 else 3)
        if len(words) != width:
            raise file.error(f"expected {width} numbers for an edge, and found {len(words)}")
        if (pair := _pair(file, words, nodes)) in edges:
            repeats.append(file.line)
        weight = file.number(words[2], "a weight") if width == 3 else 1.0
        edges[pair] = edges.get(pair, 0.0) + weight
    for _ in file:
        raise file.error(f"there are more edges than the {count} that the header states")
    if repeats:
        file.warn(f"an edge is repeated ({len(repeats)} in all); its weights add up", repeats[0])
    return cut_matrix(nodes, *_arrays(edges))


def _sdpa(file: NumberedLines, first_word: str) -> SparseMatrix:
    """max <C, X> where X is positive semidefinite and <F_k, X> = c_k. Matrix 0 is C."""
    count = file.whole(first_word, "the number of constraints", 1)
    blocks = file.whole(_words(file.next("the number of blocks"))[0], "the number of blocks", 1)
    if blocks != 1:
        raise file.error(f"{_FORM}: it has {blocks} blocks")
    size = _words(file.next("the size of the block"))[0]
    nodes = file.whole(size, "the size of the block", -MOST_NODES, MOST_NODES)
    if nodes != count:
        raise file.error(f"{_FORM}: it has {count} constraints on a block of size {nodes}")
    sides: list[str] = []
    while len(sides) < count:
        sides += (words := _words(file.next(f"the end of its {count} right-hand sides")))
        if len(sides) > count:
            raise file.error(f"expected {count} right-hand sides, and found {len(sides)}")
        if any(file.number(word, "a right-hand side") != 1 for word in words):
            raise file.error(f"{_FORM}: a right-hand side is not 1")

    entries: dict[tuple[int, int], float] = {}
    constraints, fixed = set(), set()
    for words in map(_words, file):
        if len(words) != 5:
            raise file.error(f"expected `matrix block i j entry`, and found {len(words)} fields")
        matrix = file.whole(words[0], "the matrix's number", 0, count)
        file.whole(words[1], "the block's number", 1, 1)
        pair, entry = _pair(file, words[2:], nodes), file.number(words[4], "an entry")
        if matrix == 0:
            # Some writers list both triangles.
            if entries.setdefault(pair, entry) != entry:
                raise file.error(f"the entry {words[2]}, {words[3]} had another value before")
        elif entry:
            if pair[0] != pair[1] or entry != 1 or matrix in constraints or pair in fixed:
                raise file.error(f"{_FORM}: constraint {matrix} is of another kind")
            constraints.add(matrix)
            fixed.add(pair)
    if len(fixed) < count:
        raise file.error(f"only {len(fixed)} of {count} constraints are there; it may be truncated")
    return symmetric(nodes, *_arrays(entries))


def _words(text: str) -> list[str]:
    return text.translate(_PUNCTUATION).split() or [text]


def _pair(file: NumberedLines, words: list[str], nodes: int) -> tuple[int, int]:
    i, j = sorted(file.whole(word, "a node") for word in words[:2])
    if i < 1 or j > nodes:
        raise file.error(f"the node {j if i else i} is not among 1 to {nodes}")
    return i - 1, j - 1


def _arrays(entries: dict[tuple[int, int], float]) -> tuple[Indices, Indices, Vector]:
    pairs = np.array(list(entries), dtype=np.intp).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1], np.array(list(entries.values()))
