"""The Lagrangian dual of a model in any form: a file, arrays, or Pyomo."""

from typing import Any

from problems.core.errors import SettingError
from problems.lagrangian import problem as family
from problems.lagrangian.dual import LagrangianDual


def lagrangian_problem(path: Any = None, *arguments: Any, **settings: Any) -> LagrangianDual:
    """The dual of a MIP or LP in the constraints that are relaxed.

    - `lagrangian_problem(path, blocks=None, relax=None)` reads an MPS or LP file. `blocks` is a
      .dec file, by default the one beside it. In its place, `relax` lists globs of row names.
    - `lagrangian_problem(model, relax)` takes a Pyomo model. `relax` lists its constraints, blocks
      of them, or globs of their names.
    - `lagrangian_problem(cost=, matrix=, row_lower=, row_upper=, relax=, ...)` takes arrays.
    """
    model = settings.pop("model") if path is None and "model" in settings else path
    if not any(kind.__module__.startswith("pyomo.") for kind in type(model).__mro__):
        return family.lagrangian_problem(model, *arguments, **settings)
    from problems.models.pyomo_relaxation import relaxed

    if others := settings.keys() - {"relax"}:
        raise SettingError(min(others), "cannot be given with a Pyomo model")
    if len(given := [*arguments, *settings.values()]) != 1:
        raise SettingError("relax", "must list the constraints to relax, once")
    return relaxed(model, given[0])
