"""A two-stage LP from a `scenario_creator`, as users of mpi-sppy write it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from problems.core.errors import InputError
from problems.models.arguments import probabilities_of
from problems.models.splitting import split_into_stages
from problems.stochastic.problem import TwoStageProblem


def pyomo_problem(
    scenario_creator: Callable[..., Any],
    scenario_names: Iterable[Any],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
    first_stage: Sequence[str] | None = None,
    relax_integers: bool = False,
    engine: str = "auto",
) -> TwoStageProblem:
    """The expected objective of the models that `scenario_creator(name, **kwargs)` returns.

    The first stage is the root node that mpi-sppy attaches, or the variables named in
    `first_stage`. A model's probability is its `_mpisppy_probability`; by default all are equal.
    """
    try:
        from problems.models.pyomo_scenario import Places, Scenario
    except ModuleNotFoundError as error:
        raise InputError("Pyomo models need Pyomo: pip install 'bundlebench[pyomo]'") from error

    names = [] if isinstance(scenario_names, str | int) else list(scenario_names)
    if not names:
        raise InputError(f"scenario_names must list the scenarios, not be {scenario_names!r}")
    places, scenarios = Places(), []
    for name in names:
        model = scenario_creator(name, **(scenario_creator_kwargs or {}))
        try:
            scenarios.append(Scenario(model, places, first_stage, relax_integers))
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
    if len({scenario.sense for scenario in scenarios}) > 1:
        raise InputError("some scenarios minimize, and others maximize")
    chances = [1 / len(names) if each.chance is None else each.chance for each in scenarios]
    probabilities = probabilities_of(chances, len(names), "the scenarios' _mpisppy_probability")
    offset = float(probabilities @ np.array([scenario.offset for scenario in scenarios]))
    programs = [scenario.program() for scenario in scenarios]
    model = split_into_stages(programs, places.first_size, probabilities, offset)
    return TwoStageProblem(model, sense=scenarios[0].sense, engine=engine)
