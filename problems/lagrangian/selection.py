"""The rows that `relax` names: by globs, by their positions, or by a mask."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from problems.core.arrays import Mask
from problems.core.errors import SettingError


def select_rows(relax: object, names: Sequence[str], source: str) -> Mask:
    items = list(relax) if isinstance(relax, Iterable) and not isinstance(relax, str) else [relax]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names):
            raise SettingError("relax", f"is a mask of {len(items)} rows, not of {len(names)}")
        return np.array(items, dtype=bool)
    chosen = np.zeros(len(names), dtype=bool)
    for item in items:
        if isinstance(item, str):
            chosen[_matches(item, names, source)] = True
        elif isinstance(item, int | np.integer) and -len(names) <= int(item) < len(names):
            chosen[item] = True
        else:
            wanted = f"globs of row names, or positions of rows below {len(names)}"
            raise SettingError("relax", f"must list {wanted}, not {item!r:.60}")
    return chosen


def _matches(glob: str, names: Sequence[str], source: str) -> list[int]:
    """Names such as flow[1,2] are common, so brackets first stand for themselves.

    Letter case is ignored only if nothing matches otherwise.
    """
    glob, plain = _composed(glob), [_composed(name) for name in names]
    for flags in (re.NOFLAG, re.IGNORECASE):
        for pattern in (glob.replace("[", "[[]"), glob):
            match = re.compile(fnmatch.translate(pattern), flags).match
            if found := [row for row, name in enumerate(plain) if match(name)]:
                return found
    stem = glob.strip("*")
    within = next((name for name in names if stem.casefold() in name.casefold()), None)
    near = [within] if within else difflib.get_close_matches(stem, names[:10_000], 1, 0.5)
    hint = f"the nearest is {near[0]!r}" if near else f"its first row is {names[0]!r}"
    raise SettingError("relax", f"has {glob!r}, which matches no row of {source}; {hint}")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
