"""Reading C from SDPA's sparse format, or from a file of a graph."""

from pathlib import Path

from problems.core.arrays import SparseMatrix
from problems.formats.numbered_lines import NumberedLines
from problems.maxcut.graph_files import (
    as_arrays,
    node_pair,
    read_dimacs,
    read_edge_list,
    read_matrix_market,
    words_of,
)
from problems.maxcut.graphs import MOST_NODES, symmetric

_FORM = "this SDP is not of max-cut's form, whose only constraints are X_ii = 1"


def read_maxcut(path: Path) -> SparseMatrix:
    """The first line tells the format: an edge list begins with two numbers, and SDPA with one."""
    file = NumberedLines(path, comments='"*#%=')
    header = words_of(file.next("its header"))
    if file.text.lstrip("% \n")[:12].lower() == "matrixmarket":
        return read_matrix_market(file, header)
    if header[0].lower() in ("c", "p"):
        return read_dimacs(file, header)
    if not header[0].lstrip("+-")[:1].isdigit():
        raise file.error(
            "expected an edge list, or a file in the DIMACS, Matrix Market or SDPA format, "
            f"but this one begins with {header[0][:40]!r}"
        )
    if len(header) > 1 and header[1][0].isdigit():
        return read_edge_list(file, header)
    return _sdpa(file, header[0])


def _sdpa(file: NumberedLines, first_word: str) -> SparseMatrix:
    """max <C, X> where X is positive semidefinite and <F_k, X> = c_k. Matrix 0 is C."""
    count = file.whole(first_word, "the number of constraints", 1)
    blocks = file.whole(words_of(file.next("the number of blocks"))[0], "the number of blocks", 1)
    if blocks != 1:
        raise file.error(f"{_FORM}: it has {blocks} blocks")
    size = words_of(file.next("the size of the block"))[0]
    nodes = file.whole(size, "the size of the block", -MOST_NODES, MOST_NODES)
    if nodes != count:
        raise file.error(f"{_FORM}: it has {count} constraints on a block of size {nodes}")
    sides: list[str] = []
    while len(sides) < count:
        sides += (words := words_of(file.next(f"the end of its {count} right-hand sides")))
        if len(sides) > count:
            raise file.error(f"expected {count} right-hand sides, and found {len(sides)}")
        if any(file.number(word, "a right-hand side") != 1 for word in words):
            raise file.error(f"{_FORM}: a right-hand side is not 1")

    entries: dict[tuple[int, int], float] = {}
    constraints, fixed = set(), set()
    for words in map(words_of, file):
        if len(words) != 5:
            raise file.error(f"expected `matrix block i j entry`, and found {len(words)} fields")
        matrix = file.whole(words[0], "the matrix's number", 0, count)
        file.whole(words[1], "the block's number", 1, 1)
        pair, entry = node_pair(file, words[2:], nodes), file.number(words[4], "an entry")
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
    return symmetric(nodes, *as_arrays(entries))
