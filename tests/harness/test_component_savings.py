"""A plug-in's components under inexact requests, and its variables' names."""

import dataclasses
import math

import numpy as np
import pytest

from harness import check_oracle, run
from harness.conformance.solvers import POLICIES
from harness.plugins.problems import as_problem
from problems.core.errors import InputError
from problems.core.problem import named_point
from solvers import ProximalBundle

RANDOM = np.random.default_rng(0)
SLOPES, HEIGHTS = RANDOM.normal(size=(24, 5, 4)), RANDOM.normal(size=(24, 5))


def plug_in(sign=1, **members):
    calls = []

    def component(slopes, heights):
        def function(x, tolerance=None):
            assert tolerance is None
            calls.append(best := (slopes @ x + heights).argmax())
            return sign * (slopes[best] @ x + heights[best]), sign * slopes[best]

        return function

    functions, sense = list(map(component, SLOPES, HEIGHTS)), "min" if sign > 0 else "max"
    return {"components": functions, "start": np.ones(4), "sense": sense, **members}, calls


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("policy", ["pi", "pae"])
def test_a_target_saves_calls_of_components(policy, sign):
    given, audited = plug_in(sign)[0], dataclasses.replace(POLICIES[policy], audit=True)
    exact = run(given, ProximalBundle(), reference="skip")
    record = run(given, ProximalBundle(), audited, reference="skip")
    assert record.use.audited_breaches == 0
    assert record.objective == pytest.approx(exact.objective, rel=1e-6)
    assert record.use.work < 0.8 * exact.use.work


def test_lipschitz_constants_let_a_tolerance_save_calls():
    given, calls = plug_in(component_lipschitz=np.linalg.norm(SLOPES, axis=2).max(axis=1))
    assert check_oracle(given, points=4) == []
    oracle, x = as_problem(given).oracle(), np.full(4, 1.01)
    oracle(np.ones(4))
    calls.clear()
    answer = oracle(x, math.inf, 0.5)
    assert 0 < len(calls) == answer.work < 20
    assert (SLOPES @ x + HEIGHTS).max(axis=1).sum() - answer.value <= answer.error <= 0.5
    with pytest.raises(InputError, match="component_lipschitz must be one number or 24"):
        as_problem(given | {"component_lipschitz": [1, 2]})


def test_a_component_that_needs_a_tolerance_gets_its_share():
    def rough(x, tolerance):
        return x @ x - tolerance, 2 * x, tolerance

    oracle = as_problem({"components": [rough] * 4, "start": [1.0]}).oracle()
    assert oracle(np.ones(1)).value == 4
    answer = oracle(np.array([3.0]), math.inf, 0.2)
    assert (answer.value, answer.error) == pytest.approx((35.8, 0.2))


def test_threads_change_no_inexact_answer():
    records = [run(plug_in()[0], ProximalBundle(), POLICIES["pae"], threads=n) for n in (1, 3)]
    assert len({(record.objective, record.use.work) for record in records}) == 1


def test_a_plug_in_may_name_its_variables():
    x, plain = np.arange(4.0), as_problem(plug_in()[0])
    named = as_problem(plug_in(variable_names=np.array(list("abcd")))[0])
    assert named_point(named, x) == {"a": 0, "b": 1, "c": 2, "d": 3}
    assert named_point(plain, x)["x[3]"] == 3
    assert named.fingerprint() == plain.fingerprint()
    summed = as_problem(plug_in(named_point=lambda x: {"sum": x.sum()})[0])
    assert named_point(summed, x) == {"sum": 6}
    with pytest.raises(InputError, match="must be 4 different names"):
        named_point(as_problem(plug_in(variable_names=list("abca"))[0]), x)
