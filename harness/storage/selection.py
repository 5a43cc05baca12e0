"""Selects runs by their labels, or by glob patterns."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias, TypeVar

from problems.core.errors import InputError

Item = TypeVar("Item")
# One text with commas, or several patterns; None chooses all.
Patterns: TypeAlias = str | Iterable[str] | None


def selected(
    items: Sequence[Item], names: Callable[[Item, str], Collection[str]], **choice: Patterns
) -> list[Item]:
    """The items that match in every field of the choice. `names` gives an item's in a field."""
    wanted: dict[str, set[str]] = {}
    for field, patterns in choice.items():
        if patterns is not None:
            known = {name for item in items for name in names(item, field)}
            wanted[field] = set(matching(patterns, known, field))
    chosen = list(items)
    for place, (field, accepted) in enumerate(wanted.items()):
        left = [item for item in chosen if accepted.intersection(names(item, field))]
        if not left:
            choices = _choices({name for item in chosen for name in names(item, field)})
            others = " and ".join(list(wanted)[:place])
            raise InputError(f"no run matches all of the selection; with that {others}, {choices}")
        chosen = left
    return chosen


def matching(patterns: str | Iterable[str], known: Collection[str], field: str) -> list[str]:
    """The known names, in the order of the patterns. Each pattern must match: it may be a typo."""
    found = []
    for pattern in (_split(patterns, known) if isinstance(patterns, str) else [*patterns]) or [""]:
        if not isinstance(pattern, str):
            raise InputError(f"a {field} is chosen by its label, not by {pattern!r}")
        names = [pattern] if pattern in known else [n for n in known if fnmatchcase(n, pattern)]
        if not names:
            raise InputError(f"no {field} matches {pattern!r}; {_choices(known)}")
        found += sorted(names)
    return list(dict.fromkeys(found))


def names_in(field: str, *namings: Mapping[str, object]) -> set[str]:
    return {str(naming[field]) for naming in namings if naming.get(field) is not None}


def _split(text: str, known: Collection[str]) -> list[str]:
    """Split at the commas, except for those within a known name."""
    pieces, patterns = text.split(","), []
    while pieces:
        joined = (",".join(pieces[:count]).strip() for count in range(len(pieces), 0, -1))
        pattern = next((name for name in joined if name in known), pieces[0].strip())
        patterns.append(pattern)
        del pieces[: pattern.count(",") + 1]
    return list(filter(None, patterns))


def _choices(known: Collection[str]) -> str:
    if not known:
        return "no run has one"
    return f"the choices are {', '.join(map(repr, sorted(known)))}"
