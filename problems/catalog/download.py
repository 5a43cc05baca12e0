"""Downloading the public instances into the data folder."""

import hashlib
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from tqdm import tqdm

from problems.catalog.sources import address, checksums, credits_for, data_folder, has_checksum
from problems.core.errors import BundlebenchError, InputError
from problems.formats.files import as_path, write_atomically

RETRY_PAUSES = (0.5, 2.0, 5.0)
TIMEOUT_SECONDS = 30.0
MAX_DOWNLOAD_BYTES = 16 * 2**20
# The HTTP status codes after which a request is repeated.
_TEMPORARY = (408, 429, *range(500, 1000))


class FetchError(BundlebenchError):
    """Some files could not be fetched. Those that could are in place."""


def download(folder: Path | None, mirror: str | None, files: Sequence[str]) -> list[Path]:
    """Fetch the given files, or all public files, if they are missing or damaged."""
    folder = data_folder() if folder is None else as_path("folder", folder)
    source = None if mirror is None else _checked_mirror(str(mirror))
    wanted = files or list(checksums())
    fetched, failures = [], []
    try:
        stale = [name for name in wanted if not has_checksum(folder / name, checksums()[name])]
        for name in tqdm(stale, desc="Fetching", unit="file", leave=False, disable=None):
            try:
                write_atomically(folder / name, _content(name, source))
                fetched.append(folder / name)
            except _BadFileError as error:
                failures.append(f"  {name}: {error}")
    except OSError as error:
        raise FetchError(f"{error.filename or folder}: {error.strerror or error}") from None
    if failures:
        shown = [*failures[:5], *(["  ..."] if len(failures) > 5 else [])]
        title = f"{len(failures)} of {len(stale)} files could not be fetched:"
        raise FetchError("\n".join([title, *shown]))
    print(f"Fetched {len(fetched)} files into {folder}; {len(wanted) - len(stale)} were present.")
    print(*credits_for(wanted), sep="\n")
    return fetched


def _checked_mirror(mirror: str) -> str | Path:
    try:
        parts = urlsplit(mirror)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return mirror.rstrip("/")
    except ValueError as error:
        raise InputError(f"the mirror {mirror!r} is not a valid address: {error}") from None
    local = urllib.request.url2pathname(parts.path) if parts.scheme == "file" else mirror
    if not (folder := as_path("mirror", local)).is_dir():
        raise InputError(f"the mirror {mirror!r} is neither an http(s) address nor a folder")
    return folder


def _content(name: str, mirror: str | Path | None) -> bytes:
    """Return the verified content of a public file, and retry a download that fails."""
    if isinstance(mirror, Path):
        if not (mirror / name).is_file():
            raise _BadFileError(f"{mirror} does not have it")
        with (mirror / name).open("rb") as file:
            return _verified(name, file.read(MAX_DOWNLOAD_BYTES))
    url = f"{mirror}/{name}" if mirror else address(name)
    for pause in (*RETRY_PAUSES, None):
        try:
            return _verified(name, _download(url))
        except (OSError, ValueError, http.client.HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError) and error.code not in _TEMPORARY:
                raise _BadFileError(f"{url} answers {error.code} {error.reason}") from None
            cause = getattr(error, "reason", None) or error
        except _BadFileError as error:
            cause = error
        if pause is not None:
            time.sleep(pause)
    if isinstance(cause, _BadFileError):
        raise cause
    # An unreachable source would fail just as slowly for every other file, so stop here.
    raise FetchError(
        f"cannot download {url}: {cause}. Run the command again to go on from here, "
        "or give --mirror an address or a folder that has the files"
    )


class _BadFileError(Exception):
    """The source responds, but it lacks the file or its copy has the wrong checksum."""


def _verified(name: str, content: bytes) -> bytes:
    if hashlib.sha256(content).hexdigest() != checksums()[name]:
        raise _BadFileError("its SHA-256 checksum is not that of the published file")
    return content


def _download(url: str) -> bytes:
    deadline = time.monotonic() + 10 * TIMEOUT_SECONDS
    content = bytearray()
    with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
        while len(content) < MAX_DOWNLOAD_BYTES and (chunk := response.read1(2**16)):
            content += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("the download is too slow")
    return bytes(content)
