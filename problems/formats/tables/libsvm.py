"""LIBSVM files: a label and then index:value pairs on each line."""

import io
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import InputError

MAX_FEATURES = 10_000_000

# A LIBSVM file is recognized by its first line with two or more words: a sample whose features are
# all zero is a label alone. In multi-label data, a sample may have no label.
_PAIR = r"\d+:[^\s,;:]+(?!\S)"
_SAMPLE = re.compile(rf"\s*([-+.,\deE]+|{_PAIR})\s+(qid:\d+\s+)?{_PAIR}")
_SEVERAL_LABELS = re.compile(r"[-+.\d]+(,[-+.\d]*)+")
_CONTENT = re.compile(r"^[ \t]*[^#\s]+[ \t,;]+[^#\s].*", re.MULTILINE)


def is_libsvm(text: str) -> bool:
    first = _CONTENT.search(text, 0, 2**16)
    return first is not None and _SAMPLE.match(first.group()) is not None


def read_libsvm(path: Path, text: str) -> tuple[SparseMatrix, Vector]:
    with suppress(ValueError):
        return _parse(text)
    # scikit-learn requires ascending indices, and ASCII blanks and signs.
    lines = [_tidied(line) for line in text.replace("−", "-").split("\n")]
    try:
        return _parse("\n".join(lines))
    except ValueError:
        raise InputError(f"{path}, {_first_fault(lines)}") from None


def _tidied(line: str) -> str:
    def index(pair: str) -> int:
        word = pair.partition(":")[0]
        return int(word) if word.isdecimal() and len(word) < 20 else -1

    words = line.partition("#")[0].split()
    return " ".join([*words[:1], *sorted(words[1:], key=index)])


def _parse(text: str) -> tuple[SparseMatrix, Vector]:
    from sklearn.datasets import load_svmlight_file

    try:
        features, labels = load_svmlight_file(io.BytesIO(text.encode()))
    except OverflowError:
        features = None
    if features is None or features.shape[1] > MAX_FEATURES:
        raise ValueError(f"an index is above the limit of {MAX_FEATURES:,}")
    if not (np.isfinite(features.data).all() and np.isfinite(labels).all()):
        raise ValueError("a value is not a finite number")
    return sparse.csr_array(features), labels


def _first_fault(lines: list[str]) -> str:
    """Describe the first bad line. scikit-learn does not name it, so it is found by bisection."""
    start, end = 0, len(lines)
    while end - start > 1:
        middle = (start + end) // 2
        start, end = (start, middle) if _fault(lines[start:middle]) else (middle, end)
    label, *pairs = lines[start].split() or [""]
    place = f"line {start + 1}"
    if _SEVERAL_LABELS.fullmatch(label):
        return (
            f"{place}: {label[:40]!r} lists several labels; multi-label data is not supported, "
            "so keep one label a sample"
        )
    if ":" in label:
        return f"{place}: the sample has no label; unlabelled or multi-label data is not supported"
    for index, following in pairwise(pair.partition(":")[0] for pair in pairs):
        if index == following:
            return f"{place}, column {index[:40]}: the index appears twice"
    if _fault([label]):
        return f"{place}: the label {label[:40]!r} is not a finite number"
    for pair in pairs[:10_000]:
        if cause := _fault([f"0 {pair}"]):
            index, colon, _ = pair[:40].partition(":")
            if not colon:
                return f"{place}: expected index:value, not {index!r}"
            return f"{place}, column {index}: cannot read {pair[:40]!r} ({cause})"
    return f"{place}: {_fault([lines[start]])}"


def _fault(lines: list[str]) -> str | None:
    try:
        _parse("\n".join(lines))
    except ValueError as error:
        return str(error)[:120]
    return None
