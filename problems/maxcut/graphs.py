"""The matrix C of a max-cut problem, generated or read. A cut with signs s weighs s'Cs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.core.errors import SettingError
from problems.core.settings import require_between, require_count, require_flag
from problems.formats.files import NumberedLines
from problems.numerics.sampling import seeded

_MOST_NODES = 20_000
_BANNER_WORDS = ("matrix", "coordinate", "pattern", "integer", "real", "symmetric", "general")
_PUNCTUATION = str.maketrans(",(){}", "     ")
_WRONG_FORM = "this SDP is not of max-cut's form, whose only constraints are X_ii = 1"


def random_graph(
    nodes: int = 60, degree: float = 5.0, signed: bool = False, seed: int = 0
) -> SparseMatrix:
    """C of a graph with this mean degree. Its weights are 1, or if `signed`, 1 or -1."""
    require_count("nodes", nodes, 2)
    if nodes > _MOST_NODES:
        raise SettingError("nodes", f"must be at most {_MOST_NODES:,}, not {nodes:,}")
    require_between("degree", degree, 0)
    require_flag("signed", signed)
    random, pairs = seeded(seed), nodes * (nodes - 1) // 2
    edges = random.choice(pairs, min(pairs, round(nodes * degree / 2)), replace=False)
    # Pairs are numbered row by row in the lower triangle.
    tails = ((1 + np.sqrt(1 + 8 * edges)) / 2).astype(np.intp)
    weights = random.choice([1.0, -1.0 if signed else 1.0], edges.size)
    return cut_matrix(nodes, tails, edges - tails * (tails - 1) // 2, weights)


def read_maxcut(path: Path) -> SparseMatrix:
    """The first line tells the format: an edge list begins with two numbers, and SDPA with one."""
    file = NumberedLines(path, comments='"*#%=')
    header = _words(file.next("its header"))
    if file.text.lstrip("% \n")[:12].lower() == "matrixmarket":
        return _matrix_market(file, header)
    if header[0].lower() in ("c", "p"):
        return _dimacs(file, header)
    if not header[0].lstrip("+-")[:1].isdigit():
        raise file.error(
            "expected an edge list, or a file in the DIMACS, Matrix Market or SDPA format, "
            f"but this one begins with {header[0][:40]!r}"
        )
    if len(header) > 1 and header[1][0].isdigit():
        return _edge_list(file, header)
    return _sdpa(file, header[0])


def cut_matrix(nodes: int, tails: Indices, heads: Indices, weights: Vector) -> SparseMatrix:
    """A quarter of the Laplacian. A loop is never cut, and cancels out."""
    adjacency = symmetric(nodes, tails, heads, weights / 4)
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)


def symmetric(nodes: int, rows: Indices, columns: Indices, entries: Vector) -> SparseMatrix:
    """The matrix with these entries and their mirror images. Repeated ones add up."""
    halves = np.where(rows == columns, entries / 2, entries)
    half = sparse.csr_array((halves, (rows, columns)), shape=(nodes, nodes))
    return sparse.csr_array(half + half.T)


def _edge_list(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """`nodes edges`, and then `i j weight` for each edge. The weight may be left out throughout."""
    if len(header) != 2:
        raise file.error("an edge list must begin with its numbers of nodes and of edges")
    return _graph(file, header, map(_words, file), may_mirror=False)


def _dimacs(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """`p edge nodes edges`, and then `e i j` or `a i j weight`. A `c` starts a comment."""
    while header[0].lower() == "c":
        header = _words(file.next("its line `p edge NODES EDGES`"))
    if header[0].lower() != "p" or len(header) != 4 or header[1].lower() in ("cnf", "wcnf"):
        raise file.error("a DIMACS graph must begin with a line `p edge NODES EDGES`")

    def rows() -> Iterator[list[str]]:
        for kind, *words in map(_words, file):
            if kind.lower() in ("e", "a"):
                yield words
            elif kind.lower() != "c":
                raise file.error(f"expected an edge `e i j`, not a line of the kind {kind[:40]!r}")

    return _graph(file, header[2:], rows(), may_mirror=True)


def _matrix_market(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """The adjacency matrix, by one triangle or by both."""
    banner = file.text.lstrip().partition("\n")[0].lower().split()
    for word in banner[1:]:
        if word not in _BANNER_WORDS:
            cause = f"a graph needs a real symmetric matrix in coordinate form, not {word[:40]!r}"
            raise file.error(cause, 1)
    if len(header) != 3 or header[0] != header[1]:
        raise file.error("expected `rows columns entries` of a square adjacency matrix")
    return _graph(file, header[1:], map(_words, file), may_mirror=True)


def _sdpa(file: NumberedLines, first_word: str) -> SparseMatrix:
    """max <C, X> where X is positive semidefinite and <F_k, X> = c_k. Matrix 0 is C."""
    count = file.whole(first_word, "the number of constraints", 1)
    blocks = file.whole(_words(file.next("the number of blocks"))[0], "the number of blocks", 1)
    if blocks != 1:
        raise file.error(f"{_WRONG_FORM}: it has {blocks} blocks")
    size = _words(file.next("the size of the block"))[0]
    nodes = file.whole(size, "the size of the block", -_MOST_NODES, _MOST_NODES)
    if nodes != count:
        raise file.error(f"{_WRONG_FORM}: it has {count} constraints on a block of size {nodes}")
    sides: list[str] = []
    while len(sides) < count:
        sides += (words := _words(file.next(f"the end of its {count} right-hand sides")))
        if len(sides) > count:
            raise file.error(f"expected {count} right-hand sides, and found {len(sides)}")
        if any(file.number(word, "a right-hand side") != 1 for word in words):
            raise file.error(f"{_WRONG_FORM}: a right-hand side is not 1")

    entries: dict[tuple[int, int], float] = {}
    constraints, fixed = set(), set()
    for words in map(_words, file):
        if len(words) != 5:
            raise file.error(f"expected `matrix block i j entry`, and found {len(words)} fields")
        matrix = file.whole(words[0], "the matrix's number", 0, count)
        file.whole(words[1], "the block's number", 1, 1)
        pair, entry = _node_pair(file, words[2:], nodes), file.number(words[4], "an entry")
        if matrix == 0:
            # Some writers list both triangles.
            if entries.setdefault(pair, entry) != entry:
                raise file.error(f"the entry {words[2]}, {words[3]} had another value before")
        elif entry:
            if pair[0] != pair[1] or entry != 1 or matrix in constraints or pair in fixed:
                raise file.error(f"{_WRONG_FORM}: constraint {matrix} is of another kind")
            constraints.add(matrix)
            fixed.add(pair)
    if len(fixed) < count:
        raise file.error(f"only {len(fixed)} of {count} constraints are there; it may be truncated")
    return symmetric(nodes, *_as_arrays(entries))


def _graph(
    file: NumberedLines, sizes: list[str], rows: Iterator[list[str]], may_mirror: bool
) -> SparseMatrix:
    """With `may_mirror`, an edge that is listed once in each direction is one edge."""
    nodes = file.whole(sizes[0], "the number of nodes", 1, _MOST_NODES)
    count = file.whole(sizes[1], "the number of edges")
    edges: dict[tuple[int, int], float] = {}
    directions: set[tuple[tuple[int, int], bool]] = set()
    width, done, repeats = 0, 0, []
    for done, words in enumerate(rows, 1):
        if done > count:
            raise file.error(f"there are more edges than the {count} that the header states")
        width = width or (2 if len(words) == 2 else 3)
        if len(words) != width:
            raise file.error(f"expected {width} numbers for an edge, and found {len(words)}")
        pair = _node_pair(file, words, nodes)
        weight = file.number(words[2], "a weight") if width == 3 else 1.0
        direction = pair, float(words[0]) < float(words[1])
        if may_mirror and pair in edges and direction not in directions:
            if weight != edges[pair]:
                raise file.error(
                    f"the edge has the weight {edges[pair]:g} in the other direction, "
                    "but max-cut needs an undirected graph"
                )
        else:
            if pair in edges:
                repeats.append(file.line)
            edges[pair] = edges.get(pair, 0.0) + weight
        directions.add(direction)
    if done < count:
        raise file.error(f"the file ends before edge {done + 1} of {count}; it may be truncated")
    if repeats:
        file.warn(f"an edge is repeated ({len(repeats)} in all); its weights add up", repeats[0])
    return cut_matrix(nodes, *_as_arrays(edges))


def _words(text: str) -> list[str]:
    return text.translate(_PUNCTUATION).split() or [text]


def _node_pair(file: NumberedLines, words: list[str], nodes: int) -> tuple[int, int]:
    i, j = sorted(file.whole(word, "a node") for word in words[:2])
    if i < 1 or j > nodes:
        raise file.error(f"the node {j if i else i} is not among 1 to {nodes}")
    return i - 1, j - 1


def _as_arrays(entries: dict[tuple[int, int], float]) -> tuple[Indices, Indices, Vector]:
    pairs = np.array(list(entries), dtype=np.intp).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1], np.array(list(entries.values()))
