"""Reading a user's file, whatever its compression and encoding, and writing one atomically."""

import bz2
import codecs
import gzip
import lzma
import math
import os
import re
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from problems.core.errors import DataWarning, InputError, SettingError

FileName = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
"""The largest file that is read, on disk and after decompression alike."""

_CHUNK_BYTES = 2**20
_DECOMPRESSORS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
}
# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not valid UTF-8 are read as Windows-1252, or as Latin-1 for the five bytes that
# Windows-1252 does not define.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_FENCED = re.compile(r"(\s*)```[\w+-]*[^\S\n]*(\n.*\n)```\s*", re.DOTALL)

# Above this value, a float cannot represent every integer.
_LARGEST_WHOLE = 2**53


def as_path(key: str, value: object) -> Path:
    """Return the path that a setting names.

    An integer is accepted, because the command line parses a file stem such as 20 as a number.
    """
    name = str(value) if type(value) is int else value
    if not isinstance(name, str | os.PathLike) or name == "":
        hint = "; in YAML, put such a name in quotes" if isinstance(value, bool | float) else ""
        raise SettingError(key, f"must be a path, not {value!r}{hint}")
    # Unlike Path.expanduser, this leaves a name such as ~draft.csv alone.
    return Path(os.path.expanduser(name))  # noqa: PTH111


def read_text(path: Path) -> str:
    """Return the file's text, decompressed and decoded, with Unix line endings."""
    require_readable(path)
    with _opened(path) as stream:
        # The size is measured first, so that a small archive of a huge file cannot fill the memory.
        size = 0
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            require_size(path, size, "unpacks to")
        stream.seek(0)
        content = stream.read()
    try:
        text = _decode(content)
    except UnicodeError as error:
        raise InputError(f"{path}: the text is damaged or cut short ({error})") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is binary data, not text")
    # Text that is copied from a web page may come with its code fence.
    if fenced := _FENCED.fullmatch(text):
        return fenced[1] + fenced[2]
    return text


def read_start(path: Path, size: int) -> str:
    """Return about the first `size` bytes as text, which is enough to detect the format."""
    with _opened(path) as stream:
        return _decode(stream.read(size), errors="replace")


def unpacked(path: Path) -> Path:
    """Return the path without the suffix of its compression, if it has one."""
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def warn_of_data(remark: str) -> None:
    warnings.warn(remark, DataWarning, stacklevel=3)


def require_readable(path: Path) -> None:
    """Require a regular file within the size limit. A pipe or a device might never end."""
    with reporting(path):
        if not path.is_file():
            cause = "is not a regular file" if path.exists() else "no such file"
            raise InputError(f"{path}: {cause}")
        require_size(path, path.stat().st_size, "holds")


def require_size(path: Path, size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: {verb} more than the limit of {MAX_BYTES / 2**20:g} MiB")


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn an error of the operating system or a decompressor into an `InputError` on `path`."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the archive is damaged or truncated ({error})"
        raise InputError(f"{path}: {cause}") from None


class NumberedLines:
    """An iterator over a file's nonblank lines, which keeps the current line number in `line`.

    Lines are stripped. A comment runs from any character in `comments` to the end of its line. Each
    loop over this object continues where the previous one stopped.
    """

    def __init__(self, path: Path, comments: str = "#") -> None:
        self.path = path
        self.line = 0
        self.text = read_text(path).replace("−", "-")
        self._lines = self._contents(self.text, comments)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def next(self, what: str) -> str:
        for text in self._lines:
            return text
        if not self.line:
            raise InputError(f"{self.path}: the file has no content")
        raise self.error(f"the file ends before {what}; it may be truncated")

    def number(self, token: str, what: str, low: float = -math.inf) -> float:
        try:
            value = math.nan if "_" in token else float(token)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} must be a finite number, not {token[:40]!r}")
        if value < low:
            raise self.error(f"{what} must be at least {low:g}, not {token}")
        return value

    def whole(self, token: str, what: str, low: int = 0, limit: int = _LARGEST_WHOLE) -> int:
        value = self.number(token, what, low)
        if not value.is_integer():
            raise self.error(f"{what} must be a whole number, not {token}")
        if value > limit:
            raise self.error(f"{what} is {token}, past the limit of {limit:,}")
        return int(value)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {cause}")

    def warn(self, remark: str, line: int | None = None) -> None:
        warn_of_data(str(self.error(remark, line)))

    def _contents(self, text: str, comments: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), 1):
            for mark in comments:
                line = line.partition(mark)[0]
            if line := line.strip():
                self.line = number
                yield line


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    with reporting(path), path.open("rb") as plain:
        start = plain.peek()
        for magic, decompressor in _DECOMPRESSORS.items():
            if start.startswith(magic):
                with decompressor(path) as unpacked:
                    yield unpacked
                return
        yield plain


def _decode(content: bytes, errors: str = "strict") -> str:
    if encoding := _wide_encoding(content):
        text = content.decode(encoding, errors)
    else:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            # Digits and signs are the same in all 8-bit code pages, so a wrong guess affects only
            # names.
            text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
    # Old DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 is recognized by the zero byte in each ASCII character.
    even, odd = content[:4096:2], content[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None
