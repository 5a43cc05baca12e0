"""A score has an objective, a violation and metrics, and each reaches the trace and the rows."""

import csv
import io
import math
from dataclasses import fields

import numpy as np
import pytest

from bundlebench import (
    Answer,
    Box,
    DataWarning,
    Halfspaces,
    Store,
    load_results,
    load_traces,
    run,
)
from harness.cli import main
from harness.running.metering.task import own_answer
from problems.core.oracle import ScenarioCuts, in_variables
from tests.harness.plugins import Distance, descent


class Measured(Distance):
    term = Box(-2.0, 2.0)

    def metrics(self, x):
        return {"largest": x.max()}


def visits(task):
    for entry in (0.0, 4.0, 0.5):
        yield np.full(3, entry)


def test_violations_and_metrics_are_stored_for_each_incumbent(tmp_path, capsys):
    store = Store(tmp_path)
    store.save(run(Measured(), visits))
    store.save(run(Distance(), descent))

    trace = load_traces(store, solver="visits")
    assert trace.objective.tolist() == [3.0, math.inf, 1.5]
    assert trace.violation.tolist() == [0.0, Measured.term.violation(np.full(3, 4.0)), 0.0]
    np.testing.assert_equal(trace.metric_largest.to_numpy(), [0.0, math.nan, 0.5])
    assert load_traces(store).query("solver == 'descent'").metric_largest.isna().all()
    np.testing.assert_equal(load_results(store).metric_largest.to_numpy(), [math.nan, 0.5])

    assert main(["results", str(tmp_path), "--format", "csv"]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [row["metric_largest"] for row in rows] == ["", "0.5"]


@pytest.mark.parametrize("metrics", [lambda x: 1 / 0, lambda x: 3.0, lambda x: {"a": "text"}])
def test_a_faulty_metric_warns_once_and_costs_no_run(metrics):
    problem = Measured()
    problem.metrics = metrics
    with pytest.warns(DataWarning, match=r"metrics\(x\) failed") as caught:
        record = run(problem, visits)
    assert len(caught) == 1
    assert (record.ending, record.objective, record.metrics) == ("returned", 1.5, {})


def full_answer():
    halfspaces = Halfspaces(np.array([[0.6, 0.8]]), np.array([2.0]))
    parts = ScenarioCuts(np.array([1.0]), np.array([[1.0, 2.0]]))
    members = 1.0, np.array([1.0, 2.0]), 0.5, 7, halfspaces, parts
    # This fails for a new member, which `in_variables` may have to convert.
    return Answer(**dict(zip((each.name for each in fields(Answer)), members, strict=True)))


def test_a_solvers_copy_of_an_answer_has_every_member_and_shares_no_array():
    given = full_answer()
    copy = own_answer(given, with_components=True)
    assert repr(copy) == repr(given)
    copy.slope[:] = copy.feasibility_cuts.normals[:] = copy.scenario_cuts.slopes[:] = 0
    assert repr(given) == repr(full_answer())


def test_an_answer_in_other_variables_describes_the_same_cuts():
    given, scale, shift = full_answer(), np.array([10.0, 0.1]), np.array([1.0, -3.0])
    mapped = in_variables(given, scale, shift)
    assert (mapped.value, mapped.error, mapped.work) == (1.0, 0.5, 7)
    for z in np.random.default_rng(0).standard_normal((20, 2)):
        assert mapped.slope @ z == pytest.approx(given.slope @ (scale * z))
        assert mapped.scenario_cuts.slopes @ z == pytest.approx([given.slope @ (scale * z)])
        old, new = given.feasibility_cuts, mapped.feasibility_cuts
        assert (new.normals @ z <= new.offsets) == (
            old.normals @ (scale * z + shift) <= old.offsets
        )
