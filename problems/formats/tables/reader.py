"""Reading a data set, whose format is detected from its content. ARFF is converted to CSV."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from problems.core.datamatrix import DataMatrix
from problems.core.errors import InputError, SettingError
from problems.formats.files import FileName, as_path, read_text, reporting, require_readable
from problems.formats.tables.layout import Column
from problems.formats.tables.libsvm import is_libsvm, read_libsvm
from problems.formats.tables.npz import read_npz

_ARFF_START = re.compile(r"(?:\s*%.*\n)*+\s*@relation\b", re.IGNORECASE)
_ARFF_DATA = re.compile(r"^[ \t]*@data\b.*", re.IGNORECASE | re.MULTILINE)
_ARFF_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+(?:'([^'\n]*)'|"([^"\n]*)"|([^\s{]+))""", re.IGNORECASE | re.MULTILINE
)
_ARFF_COMMENT = re.compile(r"^[ \t]*%.*", re.MULTILINE)
_ARFF_QUOTED = re.compile(r"(^|,)[ \t]*'([^'\"\n]*)'", re.MULTILINE)

_HAS_HEADER = {"auto": None, True: True, "true": True, False: False, "false": False}


def read_dataset(
    path: FileName,
    target: Column | None = None,
    ignore: Sequence[Column] | None = None,
    decimal: str | None = None,
    header: bool | str = "auto",
    *,
    labels: bool = False,
) -> tuple[DataMatrix, NDArray[Any]]:
    """Read a data set for `Lasso` or `Svm`, and return its feature matrix and its response vector.

    The matrix has one row for each sample, and is dense or in compressed sparse row (CSR) format.

    path: a CSV, LIBSVM or .npz file.
    target: the response's column in a CSV file, by name or by number from 1, or the name of its
        array in an .npz file.
    ignore: the CSV columns to leave out.
    decimal: the decimal separator, "point" or "comma", if the file's numbers do not show which.
    header: whether the first row of a CSV file names the columns. "auto" detects this, unless the
        names are numbers.
    labels: allow the response to be text, such as class names.
    """
    return read_named_dataset(path, target, ignore, decimal, header, labels=labels)[:2]


def read_named_dataset(
    path: FileName,
    target: Column | None,
    ignore: Sequence[Column] | None,
    decimal: str | None,
    header: bool | str,
    *,
    labels: bool,
) -> tuple[DataMatrix, NDArray[Any], list[str] | None]:
    """Like `read_dataset`, but also return the features' names if the file is a table."""
    path = as_path("path", path)
    if decimal not in (None, "point", "comma"):
        raise SettingError("decimal", f"must be point or comma, not {decimal!r}")
    if not isinstance(header, bool | str) or header not in _HAS_HEADER:
        raise SettingError("header", f"must be auto, true or false, not {header!r}")
    has_header = _HAS_HEADER[header]
    many = isinstance(ignore, Iterable) and not isinstance(ignore, str)
    ignored: list[Any] = [] if ignore is None else list(ignore) if many else [ignore]
    table_settings = {"ignore": ignore, "decimal": decimal, "header": has_header or None}
    require_readable(path)
    with reporting(path), path.open("rb") as file:
        is_archive = file.read(4) == b"PK\x03\x04"
    if is_archive:
        _refuse("an .npz file", **table_settings)
        return *read_npz(path, target, labels=labels), None
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; expected a table, LIBSVM data or .npz")
    if is_libsvm(text):
        _refuse("a LIBSVM file", target=target, **table_settings)
        return *read_libsvm(path, text), None
    text = _arff_as_csv(path, text)
    # pandas is slow to import, and generated problems use this module without needing it.
    from problems.formats.tables.delimited import read_delimited

    return read_delimited(path, text, target, ignored, decimal, has_header, labels=labels)


def _refuse(kind: str, **settings: object) -> None:
    for key, value in settings.items():
        if value is not None:
            raise SettingError(key, f"does not apply to {kind}")


def _arff_as_csv(path: Path, text: str) -> str:
    """Convert ARFF to CSV with the same line numbers. Any other text is returned unchanged."""
    if not _ARFF_START.match(text):
        return text
    if not (data := _ARFF_DATA.search(text)):
        raise InputError(f"{path}: this ARFF file has no line @data")
    head, body = text[: data.start()], _ARFF_COMMENT.sub("", text[data.end() :])
    if body.lstrip().startswith("{"):
        raise InputError(f"{path}: sparse ARFF is not supported; save the data as LIBSVM")
    names = ("".join(groups).replace('"', '""') for groups in _ARFF_ATTRIBUTE.findall(head))
    header = ",".join(f'"{name}"' for name in names)
    return "\n" * head.count("\n") + header + _ARFF_QUOTED.sub(r'\1"\2"', body)
