"""Plug-ins as people write them: each is read right, or refused with the cause."""

import copy
import enum
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, sparse

from harness import Budget, check_oracle, run
from harness.plugins.problems import as_problem
from problems import DataWarning, InputError
from solvers import GALBM

CENTRE = np.array([1.0, -2.0, 3.0])


def distance(x):
    return np.abs(x - CENTRE).sum(), np.sign(x - CENTRE)


PROBLEM = {"function": distance, "start": [0, 0, 0]}


class Tidy:
    def __call__(self, x):
        return 0.1 * np.abs(x).sum()

    def prox(self, x, step):
        return x - np.clip(x, -0.1 * step, 0.1 * step)


class InPlace(Tidy):
    def __call__(self, x):
        return 0.1 * np.abs(x, out=x).sum(keepdims=True)

    def prox(self, x, step):
        x[:] = super().prox(x, step)
        return x


class Buffered(Tidy):
    buffer = np.zeros(3)

    def prox(self, x, step):
        self.buffer[:] = super().prox(x, step)
        return self.buffer


class Listing(Tidy):
    def prox(self, x, step):
        return list(super().prox(x, step))


@pytest.mark.parametrize("term", [InPlace(), Buffered(), Listing()])
def test_how_a_term_treats_its_arrays_changes_nothing(term):
    tidy, record = (run({**PROBLEM, "term": each}, GALBM()) for each in (Tidy(), term))
    assert (record.trace.objective, record.point) == (tidy.trace.objective, tidy.point)
    assert record.objective == pytest.approx(0.6)
    assert check_oracle({**PROBLEM, "term": term}, points=3) == []
    read = as_problem({**PROBLEM, "term": term}).term
    for twin in (copy.deepcopy(read), pickle.loads(pickle.dumps(read))):
        assert isinstance(twin, type(term)) and twin([1, 1, -8]) == 1


class Terse:
    def __call__(self, x):
        return np.abs(x).max() > 1 and math.inf

    def prox(self, x, step):
        return np.clip(x, -1, 1)


@pytest.mark.parametrize("make", [Terse, lambda: pytest.importorskip("pyproximal").Box(-1, 1)])
def test_a_set_may_answer_with_a_truth_value(make):
    box = make()
    assert run({**PROBLEM, "term": box}, GALBM()).objective == pytest.approx(3)
    assert run({**PROBLEM, "term": box}, lambda task: CENTRE).objective == math.inf


@pytest.mark.parametrize(
    "packed",
    [
        lambda value, slope: (np.array([value]), slope[:, None]),
        lambda value, slope: [np.float32(value), sparse.csr_array(slope[None])],
        lambda value, slope: (int(value), slope.astype(int).tolist()),
    ],
)
def test_an_answer_may_come_in_any_container(packed):
    answer = as_problem({**PROBLEM, "function": lambda x: packed(*distance(x))}).oracle()(
        0 * CENTRE
    )
    assert (answer.value, answer.slope.tolist()) == (6, [-1, 1, -1])


@dataclass(frozen=True)
class Fields:
    start: tuple = (0, 0, 0)
    term: object = None
    floor: float | None = None
    optimum: float | None = None
    solve_whole: object = None
    sense: object = None

    def function(self, x):
        return distance(x)


def test_none_is_an_absent_member_and_a_sense_may_be_an_enum():
    record = run(Fields(), GALBM())
    assert record.objective < 1e-6 and record.reference is None
    assert as_problem(Fields(sense=enum.Enum("Sense", "MIN MAX").MAX)).sense == "max"
    assert (
        as_problem({"components": {"a": distance, "b": distance}, "start": CENTRE}).full_work == 2
    )


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Fields, r"write Fields\(\)"),
        (Fields(term=Tidy), r"write Tidy\(\)"),
        (Fields(start="abc"), "start must be a vector"),
        (Fields(optimum=math.nan), "optimum must be a finite number"),
        (Fields(floor=math.inf), "floor must be a finite number"),
    ],
)
def test_a_bad_problem_is_refused_by_name(problem, cause):
    with pytest.raises(InputError, match=cause):
        as_problem(problem)


@pytest.mark.parametrize(("key", "meant"), [("terms", "term"), ("maximize", "sense")])
def test_a_misnamed_key_is_pointed_out(key, meant):
    with pytest.warns(DataWarning, match=f"did you mean `{meant}`"):
        as_problem({**PROBLEM, key: True})


def test_constraints_in_a_dict_are_refused():
    with pytest.raises(InputError, match="`constraints` is not supported"):
        as_problem({**PROBLEM, "constraints": [distance]})


@pytest.mark.parametrize(
    "member",
    [{"constraints": [distance]}, {"bounds": [(0, 1)]}, {"integrality": [1]}, {"convex": False}],
)
def test_an_unused_member_that_could_change_the_problem_is_pointed_out(member):
    with pytest.warns(DataWarning, match=f"`{next(iter(member))}` is not used"):
        as_problem(type("Model", (), {"function": distance, "start": [0.0] * 3, **member}))


def test_any_unknown_key_is_pointed_out():
    with pytest.warns(DataWarning, match="`subject_to` is not used"):
        as_problem({**PROBLEM, "subject_to": [distance]})


@pytest.mark.filterwarnings("error")
def test_an_objects_own_data_are_left_alone():
    data = {"matrix": np.eye(3), "lower": 0.0, "constraints": [], "convex": True, "term": Tidy()}
    assert as_problem(type("Model", (), {"function": distance, "start": [0.0] * 3, **data}))


def test_a_fault_in_a_problem_names_its_member():
    swapped = {**PROBLEM, "function": lambda x: distance(x)[::-1]}
    assert "comes before the subgradient" in run(swapped, GALBM()).message
    for prox, cause in ((lambda *_: None, "be a vector"), (lambda x, _: x * np.nan, "has NaN")):
        term = type("Broken", (Tidy,), {"prox": staticmethod(prox)})()
        message = run({**PROBLEM, "term": term}, GALBM()).message
        assert "the prox of the term" in message and cause in message
    assert check_oracle({**PROBLEM, "floor": 7}) == [
        "f is below the problem's `floor`, or above its `ceiling`"
    ]


@pytest.mark.parametrize(
    "result", [[1, -2, 3], (1, -2, 3), {"x": CENTRE}, (CENTRE, 5.0), (CENTRE, 5.0, {"nit": 3})]
)
def test_a_returned_point_is_found_and_its_value_is_no_bound(result):
    def generator(task):
        yield task.start
        return result

    for solver in (generator, lambda task: result):
        record = run(PROBLEM, solver)
        assert (record.status, record.objective, record.lower_bound) == ("budget", 0, -math.inf)


def test_scipys_intermediate_result_is_a_point():
    def powell(task):
        def callback(intermediate_result):
            task.report(intermediate_result)

        optimize.fmin_powell(lambda x: task.oracle(x).value, task.start, callback=callback)

    assert run(PROBLEM, powell, budget=Budget(calls=100)).objective < 1e-2


def test_a_value_in_the_place_of_a_bound_is_flagged():
    record = run(PROBLEM, lambda task: iter([[task.start, 6.0], [CENTRE, 0.0]]))
    assert "its lower bound is false, since a point has F = 0" in record.message
    assert "false" not in run(PROBLEM, lambda task: iter([(CENTRE, 0.0)])).message


@pytest.mark.parametrize(
    ("point", "cause"), [(CENTRE + 1j, "NaN"), (None, "a vector"), ((CENTRE, {}), "lower bound")]
)
def test_what_is_no_point_is_refused(point, cause):
    record = run(PROBLEM, lambda task: iter([point]))
    assert record.status == "failed" and cause in record.message


def test_a_timeout_of_the_solvers_own_is_not_put_down_to_the_budget():
    def solver(task):
        raise TimeoutError("the licence server")

    assert "the licence server" in run(PROBLEM, solver).message
