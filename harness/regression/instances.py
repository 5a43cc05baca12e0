"""Which instances are one problem, although their fingerprints differ.

A fingerprint also changes with a comment in a user's problem, or with rounding in generated data.
"""

from collections.abc import Hashable

from harness.analysis.groups import grouped
from harness.regression.cases import Case, portable
from harness.storage.keys import digest
from harness.storage.optima import BEATEN_BY, Optimum, relative_gap


def common_fingerprints(old: list[Case], new: list[Case]) -> dict[str, str]:
    """For each fingerprint, the one that stands for its problem on both sides."""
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
    return new.record.family == "custom" or "problem.source" in new.settings
