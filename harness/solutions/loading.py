"""From stores or records to the best point, with its names and its cautions."""

import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.plugins.adapters import ProblemLike
from harness.solutions.cautions import cautions, with_reference
from harness.solutions.choosing import best_run
from harness.solutions.naming import NoNamesError, named_by, named_by_config
from harness.storage.record import Record
from harness.storage.selection import Patterns
from harness.storage.store import StorePath, read_stores
from problems.core.errors import DataWarning
from problems.core.problem import named_point

if TYPE_CHECKING:
    import pandas as pd


class BestPoint(NamedTuple):
    """`run` is the run's name, and `row` its row of the results."""

    values: dict[str, float]
    run: str
    row: dict[str, Any]
    cautions: list[str]


def load_solution(
    *sources: StorePath | Record,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
    seed: int | None = None,
    instance: Patterns = None,
    names_from: ProblemLike | None = None,
    indices: bool = False,
) -> "pd.Series[float]":
    """Return the final point of the best selected run, as a pandas Series indexed by variable name.

    To find the names, the run's problem is built again. The selected runs must be of one instance.

    sources: stores or `Record` objects.
    solver, problem, oracle, experiment: select runs, as in `load_results`.
    seed, instance: select runs by their seed, or by the hash in the column `instance`.
    names_from: a problem object to take the names from. A record made by `run` needs it.
    indices: label the variables by position, without building the problem.

    The `attrs` of the Series contain the run's row of the results, and a list `cautions` of reasons
    to doubt the point. Each caution is also issued as a `DataWarning`.
    """
    import pandas as pd

    labels = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    seeds = None if seed is None else str(seed)
    best = best_point(sources, names_from, indices, **labels, seed=seeds, instance=instance)
    for caution in best.cautions:
        warnings.warn(caution, DataWarning, stacklevel=2)
    series = pd.Series(best.values, name="value", dtype=float).rename_axis("variable")
    series.attrs = {"cautions": best.cautions}
    series.attrs.update(best.row.items())
    return series


def best_point(
    sources: Sequence[StorePath | Record],
    names_from: ProblemLike | None,
    indices: bool,
    **selection: Patterns,
) -> BestPoint:
    stores = [Path(each) for each in sources if not isinstance(each, Record)]
    given = (each for each in sources if isinstance(each, Record))
    best, alike = best_run(itertools.chain(given, read_stores(*stores)), **selection)
    best = with_reference(best, alike)
    values, said = named_point(None, best.point), list(cautions(best, alike))
    try:
        if names_from is not None and not indices:
            values = named_by(names_from, best.record, best.point)
        elif not indices:
            values = named_by_config(best.record, best.point, stores)
    except NoNamesError as error:
        said.append(f"the variables are shown by index, as the solver saw them: {error}")
    return BestPoint(values, best.name, best.row, said)
