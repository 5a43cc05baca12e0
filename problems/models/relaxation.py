"""The Lagrangian dual of a model in any form: a file, arrays, or Pyomo."""

from typing import Any

from problems.core.errors import SettingError
from problems.lagrangian import problem as family
from problems.lagrangian.dual import LagrangianDual


def lagrangian_problem(path: Any = None, *arguments: Any, **settings: Any) -> LagrangianDual:
    """Return the Lagrangian dual of a mixed-integer or linear program.

    Its variables are the Lagrange multipliers of the relaxed constraints. There are three ways to
    give the model. Without any, a lot-sizing model is generated from `items`, `periods` and `seed`.

    `lagrangian_problem(path, blocks=None, relax=None, sense=None)` reads an MPS or LP file.
    `blocks` is a .dec, .blk or .block file with the decomposition, by default the one beside
    the model.
    Alternatively, `relax` lists the rows to relax, by names or patterns such as `"demand*"`.
    `sense` is "min" or "max", and overrides the file's.

    `lagrangian_problem(model, relax)` takes a Pyomo model. `relax` lists constraints, blocks of
    constraints, or patterns of their names.

    `lagrangian_problem(cost=..., matrix=..., relax=...)` takes arrays, and minimizes `cost @ y`.
    `row_lower` and `row_upper` are the bounds on `matrix @ y`, and `lower` (by default 0) and
    `upper` are those on y. `integer` is a Boolean mask of the integer variables. `relax` is a mask
    of rows, a list of their positions, or patterns of `row_names`. `sense`, a constant `offset` and
    `column_names` may also be given.
    """
    model = settings.pop("model") if path is None and "model" in settings else path
    if not any(kind.__module__.startswith("pyomo.") for kind in type(model).__mro__):
        return family.lagrangian_problem(model, *arguments, **settings)
    from problems.models.pyomo_reading import relaxed

    if others := settings.keys() - {"relax"}:
        raise SettingError(min(others), "cannot be given with a Pyomo model")
    if len(given := [*arguments, *settings.values()]) != 1:
        raise SettingError("relax", "must list the constraints to relax, once")
    return relaxed(model, given[0])
