"""ARFF files of Weka, OpenML and KEEL: a list of attributes, and then rows apart by commas."""

import re
from pathlib import Path

from problems.core.errors import InputError

_START = re.compile(r"(?:\s*%.*\n)*+\s*@relation\b", re.IGNORECASE)
_DATA = re.compile(r"^[ \t]*@data\b.*", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+(?:'([^'\n]*)'|"([^"\n]*)"|([^\s{]+))""", re.IGNORECASE | re.MULTILINE
)
_COMMENT = re.compile(r"^[ \t]*%.*", re.MULTILINE)
_QUOTED = re.compile(r"(^|,)[ \t]*'([^'\"\n]*)'", re.MULTILINE)


def arff_as_csv(path: Path, text: str) -> str:
    """Each row keeps its number. A text that is not ARFF comes back as it is."""
    if not _START.match(text):
        return text
    if not (data := _DATA.search(text)):
        raise InputError(f"{path}: this ARFF file has no line @data")
    head, body = text[: data.start()], _COMMENT.sub("", text[data.end() :])
    if body.lstrip().startswith("{"):
        raise InputError(f"{path}: sparse ARFF is not supported; save the data as LIBSVM")
    names = ("".join(groups).replace('"', '""') for groups in _ATTRIBUTE.findall(head))
    header = ",".join(f'"{name}"' for name in names)
    return "\n" * head.count("\n") + header + _QUOTED.sub(r'\1"\2"', body)
