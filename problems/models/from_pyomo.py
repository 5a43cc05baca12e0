"""A two-stage model from a `scenario_creator`, as users of mpi-sppy write it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from problems.core.errors import InputError
from problems.core.settings import require_flag
from problems.models.arguments import distinct, probabilities_of
from problems.models.checked import TranslatedScenarioDual, TranslatedTwoStage, verified
from problems.models.scenarios import split_into_stages
from problems.smps_dual.model import MixedModel
from problems.smps_dual.problem import ScenarioDual, require_size
from problems.stochastic.problem import TwoStageProblem


def pyomo_problem(
    scenario_creator: Callable[..., Any],
    scenario_names: Iterable[Any],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
    first_stage: Sequence[str] | None = None,
    relax_integers: bool = False,
    engine: str = "auto",
    dual: bool = False,
) -> TwoStageProblem | ScenarioDual:
    """Return a two-stage stochastic program, built from one linear Pyomo model for each scenario.

    The conventions are those of mpi-sppy. A scenario's probability is the attribute
    `_mpisppy_probability` of its model; by default all scenarios are equally likely.

    scenario_creator: a function that takes a scenario's name and returns its `ConcreteModel`.
    scenario_names: the names of the scenarios.
    scenario_creator_kwargs: further keyword arguments for `scenario_creator`.
    first_stage: the names of the first-stage variables. The default is the variables of the root
        node that mpi-sppy attaches.
    relax_integers: treat integer variables as continuous.
    engine: the solver of the scenario LPs, as in `smps_problem`.
    dual: return the model's dual decomposition instead, which allows integer variables.
    """
    try:
        from problems.models.pyomo_check import CheckedScenario, ScenarioSource
        from problems.models.pyomo_scenario import FirstStage, Places, Scenario
    except ModuleNotFoundError as error:
        raise InputError("Pyomo models need Pyomo: pip install 'bundlebench[pyomo]'") from error

    require_flag("dual", dual)
    if dual and engine != "auto":
        raise InputError("engine is a setting of the two-stage LP, not of its dual decomposition")
    names = [] if isinstance(scenario_names, str | int) else list(scenario_names)
    if not names:
        raise InputError(f"scenario_names must list the scenarios, not be {scenario_names!r}")
    places, scenarios, sample = Places(FirstStage(first_stage)), [], [0]
    for number, name in enumerate(names):
        model = scenario_creator(name, **(scenario_creator_kwargs or {}))
        try:
            scenarios.append(Scenario(model, places, relax_integers, number in sample))
            if not number:
                sample = scenarios[0].sample(len(names))
            if places.integers and not dual:
                raise InputError(
                    f"{next(iter(places.integers.values()))} is an integer variable; pass "
                    "dual=True for dual decomposition, or relax_integers=True for the LP relaxation"
                )
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
    if len({scenario.sense for scenario in scenarios}) > 1:
        raise InputError("some scenarios minimize, and others maximize")
    chances = [1 / len(names) if each.chance is None else each.chance for each in scenarios]
    probabilities = probabilities_of(chances, len(names), "the scenarios' _mpisppy_probability")
    if dual and not probabilities.all():
        raise InputError(
            f"scenario {names[int(probabilities.argmin())]} has probability 0, so dual "
            "decomposition cannot price its constraints; give it a positive one, or leave it out"
        )
    offset = float(probabilities @ np.array([scenario.offset for scenario in scenarios]))
    programs = [scenario.program() for scenario in scenarios]
    columns, sense = distinct(places.first.names), scenarios[0].sense
    model = split_into_stages(programs, len(columns), probabilities, offset)
    mixed = MixedModel(model, np.isin(np.arange(places.width), list(places.integers)))
    checked = {
        number: CheckedScenario(str(names[number]), each.evaluator, programs[number], each.offset)
        for number, each in enumerate(scenarios)
        if each.evaluator
    }
    source = ScenarioSource(checked, mixed, -1.0 if sense == "max" else 1.0, not relax_integers)
    if not dual:
        return verified(TranslatedTwoStage(model, sense, engine, columns, source))
    require_size(mixed, "the Pyomo model", "shorten scenario_names to")
    dual_sense = "min" if sense == "max" else "max"
    return verified(TranslatedScenarioDual(mixed, dual_sense, columns, source))
