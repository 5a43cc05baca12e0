"""Pairs each old case with a new one, although its code, paths and defaults may have changed.

An instance's fingerprint may have changed too, through a comment in a user's problem or rounding in
generated data. Such instances count as one problem unless their sizes or optimal values differ.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple

from harness.analysis.naming import names_of
from harness.analysis.runs import grouped, natural
from harness.analysis.study import set_reference
from harness.regression.cases import Case, portable
from harness.regression.edits import Succession
from harness.storage.keys import digest
from harness.storage.optima import BEATEN_BY, Optimum, relative_gap
from harness.storage.selection import Patterns, selected
from harness.wording.cautions import Remark
from harness.wording.text import counted


class Pair(NamedTuple):
    """An old and a new case, either of which may be absent.

    If both are present and `is_common` is false, they have equal settings but different problems.
    """

    old: Case | None
    new: Case | None
    is_common: bool = False

    @property
    def case(self) -> Case:
        case = self.new or self.old
        assert case is not None
        return case

    @property
    def name(self) -> str:
        run = self.case.run
        return f"{run.problem} / {run.solver} / {run.oracle}"


def pair_cases(old: list[Case], new: list[Case]) -> list[Pair]:
    """Put every case in one pair, and give the old and new runs on a problem one reference."""
    instance = _share_references(old, new)

    def kind(case: Case) -> Hashable:
        return instance(case), case.record.solver, case.record.oracle, case.record.seed

    pairs: list[Pair] = []
    unpaired = set(old), set(new)

    def match(key: Callable[[Case], Hashable], is_common: bool = True) -> None:
        """Pair an old and a new case if no other case has their key."""
        before, after = grouped(old, key), grouped(new, key)
        for name in before.keys() & after.keys():
            found = [*before[name], *after[name]]
            if len(found) == 2 and found[0] in unpaired[0] and found[1] in unpaired[1]:
                pairs.append(Pair(found[0], found[1], is_common))
                unpaired[0].remove(found[0])
                unpaired[1].remove(found[1])

    match(lambda case: (kind(case), digest(case.settings)))
    match(lambda case: (kind(case), digest(portable(case.settings))))
    match(lambda case: (kind(case), digest(case.given_settings)))
    match(lambda case: (kind(case), digest(portable(case.given_settings))))
    match(kind)
    match(lambda case: digest(portable(case.settings)), is_common=False)
    pairs += [Pair(case, None) for case in old if case in unpaired[0]]
    pairs += [Pair(None, case) for case in new if case in unpaired[1]]
    return _in_order(pairs)


def pair_with_replaced(succession: Succession) -> list[Pair]:
    """Pair each current case of a store with the version that it replaced."""
    instance = _share_references([old for old in succession.values() if old], list(succession))
    return _in_order(
        Pair(old, new, old is not None and instance(old) == instance(new))
        for new, old in succession.items()
    )


def chosen_pairs(pairs: list[Pair], selection: Mapping[str, Patterns]) -> list[Pair]:
    def names(pair: Pair, field: str) -> set[str]:
        runs = [run for case in (pair.old, pair.new) if case for run in case.runs]
        return {name for run in runs for name in names_of(run, field)}

    return selected(pairs, names, **selection)


def newest_pairs(pairs: list[Pair]) -> list[Pair]:
    """Return the pairs whose new cases belong to the last sweep."""
    latest = max((pair.new.planned for pair in pairs if pair.new), default="")
    return [pair for pair in pairs if pair.new and pair.new.planned == latest]


def pairs_of_last_edit(pairs: list[Pair]) -> tuple[list[Pair], list[Remark]]:
    """Keep the cases that the last edit replaced, and any others of the last sweep."""
    edits = {pair: _edit(pair.old, pair.new) for pair in pairs if pair.old and pair.new}
    last = {part for pair in newest_pairs(list(edits)) for part in edits[pair]}
    newest = set(newest_pairs(pairs))
    kept = [pair for pair in pairs if pair in newest or edits.get(pair, set()) & last]
    others = len(pairs) - len(kept)
    text = f"Left out: {counted(others, 'case')} that no sweep has replaced since the last edit."
    return kept, [Remark(text)] * bool(others)


def _in_order(pairs: Iterable[Pair]) -> list[Pair]:
    pairs = sorted(pairs, key=lambda pair: (pair.case.record.seed, pair.case.record.key))
    return sorted(pairs, key=lambda pair: (natural(pair.case.run.solver), natural(pair.name)))


def _share_references(old: list[Case], new: list[Case]) -> Callable[[Case], str]:
    """Give the runs on each problem one reference, and return a function that names the problem."""
    common = _common_fingerprints(old, new)

    def instance(case: Case) -> str:
        return common[case.record.instance]

    for alike in grouped([*old, *new], instance).values():
        runs = [run for case in alike for run in case.runs]
        set_reference(sorted(runs, key=lambda run: run.record.provenance.started))
    return instance


def _common_fingerprints(old: list[Case], new: list[Case]) -> dict[str, str]:
    """Map each fingerprint to one that represents its problem in both the old and the new cases."""
    common = {case.record.instance: case.record.instance for case in (*old, *new)}
    before = grouped(old, _kind)
    for kind, cases in grouped(new, _kind).items():
        earlier = {case.record.instance: case for case in before.get(kind, [])}
        later = {case.record.instance: case for case in cases}
        for added in later.keys() - earlier.keys():
            vanished = earlier.keys() - later.keys()
            found = [name for name in vanished if _is_same_problem(earlier[name], later[added])]
            if len(found) == 1 and (gone := common[added]) != (kept := common[found[0]]):
                common = {name: kept if each == gone else each for name, each in common.items()}
    return common


def _kind(case: Case) -> Hashable:
    own = {k: v for k, v in portable(case.settings).items() if k.startswith("problem.")}
    # A plug-in's file may have been renamed.
    return digest({**own, "problem.source": ""}), case.record.solver, case.record.oracle


def _is_same_problem(old: Case, new: Case) -> bool:
    if len({old.record.variables, new.record.variables} - {0}) > 1:
        return False
    optima = [Optimum.of(case.record) for case in (old, new)]
    values = [o.value for o in optima if o and o.status not in ("best known", "beaten")]
    if len(values) == 2:
        return bool(abs(relative_gap(*values)) <= BEATEN_BY)
    return new.record.user_defined or "problem.source" in new.settings


def _edit(old: Case, new: Case) -> set[tuple[str, str]]:
    """Identify an edit by the new versions of code and settings, or else by the solver's label."""
    before, after = ({**case.codes, **case.settings} for case in (old, new))
    changed = {(key, repr(value)) for key, value in after.items() if before.get(key) != value}
    return changed or {("label", new.record.solver)}
