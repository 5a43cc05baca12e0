"""Graphs as edge lists, in the DIMACS format and in Matrix Market's, with errors by line."""

from collections.abc import Iterator

import numpy as np

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.formats.numbered_lines import NumberedLines
from problems.maxcut.graphs import MOST_NODES, cut_matrix

_PUNCTUATION = str.maketrans(",(){}", "     ")


def read_edge_list(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """`nodes edges`, and then `i j weight` for each edge. The weight may be left out throughout."""
    if len(header) != 2:
        raise file.error("an edge list must begin with its numbers of nodes and of edges")
    return _graph(file, header, map(words_of, file), may_mirror=False)


def read_dimacs(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """`p edge nodes edges`, and then `e i j` or `a i j weight`. A `c` starts a comment."""
    while header[0].lower() == "c":
        header = words_of(file.next("its line `p edge NODES EDGES`"))
    if header[0].lower() != "p" or len(header) != 4 or header[1].lower() in ("cnf", "wcnf"):
        raise file.error("a DIMACS graph must begin with a line `p edge NODES EDGES`")

    def rows() -> Iterator[list[str]]:
        for kind, *words in map(words_of, file):
            if kind.lower() in ("e", "a"):
                yield words
            elif kind.lower() != "c":
                raise file.error(f"expected an edge `e i j`, not a line of the kind {kind[:40]!r}")

    return _graph(file, header[2:], rows(), may_mirror=True)


def read_matrix_market(file: NumberedLines, header: list[str]) -> SparseMatrix:
    """The adjacency matrix, by one triangle or by both."""
    banner = file.text.lstrip().partition("\n")[0].lower().split()
    for word in banner[1:]:
        if word not in (
            "matrix",
            "coordinate",
            "pattern",
            "integer",
            "real",
            "symmetric",
            "general",
        ):
            cause = f"a graph needs a real symmetric matrix in coordinate form, not {word[:40]!r}"
            raise file.error(cause, 1)
    if len(header) != 3 or header[0] != header[1]:
        raise file.error("expected `rows columns entries` of a square adjacency matrix")
    return _graph(file, header[1:], map(words_of, file), may_mirror=True)


def _graph(
    file: NumberedLines, sizes: list[str], rows: Iterator[list[str]], may_mirror: bool
) -> SparseMatrix:
    """With `may_mirror`, an edge that is listed once in each direction is one edge."""
    nodes = file.whole(sizes[0], "the number of nodes", 1, MOST_NODES)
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
        pair = node_pair(file, words, nodes)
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
    return cut_matrix(nodes, *as_arrays(edges))


def words_of(text: str) -> list[str]:
    return text.translate(_PUNCTUATION).split() or [text]


def node_pair(file: NumberedLines, words: list[str], nodes: int) -> tuple[int, int]:
    i, j = sorted(file.whole(word, "a node") for word in words[:2])
    if i < 1 or j > nodes:
        raise file.error(f"the node {j if i else i} is not among 1 to {nodes}")
    return i - 1, j - 1


def as_arrays(entries: dict[tuple[int, int], float]) -> tuple[Indices, Indices, Vector]:
    pairs = np.array(list(entries), dtype=np.intp).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1], np.array(list(entries.values()))
