import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from problems import DataWarning, InputError, assignment_problem
from problems.assignment.model import Assignment
from problems.assignment.problem import AssignmentDual
from problems.core.errors import UnboundedError

# Agent 1 has room for one job, and agent 2 for two.
ONE = "2 3\n1 2 3\n5 9 4\n2 2 2\n3 3 3\n3 7\n"
TWO = f"2\n1 1\n8\n1\n1\n{ONE}"


def read(folder, text, name="jobs.txt", **settings):
    (folder / name).write_text(text)
    return assignment_problem(folder / name, **settings)


@given(st.integers(0, 10**6))
def test_the_oracle_and_the_whole_solve_agree_with_all_subsets(seed):
    random = np.random.default_rng(seed)
    costs = random.normal(size=(3, 6)) * 10.0 ** random.integers(-3, 6)
    weights, capacities = 3 * random.integers(0, 9, (3, 6)), random.integers(0, 45, 3)
    problem = AssignmentDual(Assignment(costs, weights, capacities))
    subsets = np.array(list(itertools.product([0, 1], repeat=6)))
    agents, rows = np.nonzero(weights @ subsets.T <= capacities[:, None])
    subsets = subsets[rows]

    x = abs(costs).max() * random.normal(size=6)
    gains = ((x - costs[agents]) * subsets).sum(axis=1)
    wanted = sum(gains[agents == agent].max() for agent in range(3)) - x.sum()
    assert problem.oracle()(x).value == pytest.approx(wanted)

    once = np.vstack([subsets.T, agents == np.arange(3)[:, None]])
    mix = linprog((costs[agents] * subsets).sum(axis=1), A_eq=once, b_eq=np.ones(9))
    if mix.success:
        whole = problem.solve_whole()
        assert whole.confirmed
        assert -whole.value == pytest.approx(mix.fun, abs=1e-7 * abs(costs).max())
    else:
        with pytest.raises(UnboundedError):
            problem.solve_whole()


@pytest.mark.parametrize(
    ("text", "index"),
    [(ONE, 1), (ONE.replace("\n", " "), 1), (ONE.replace(" ", "\n"), 1), (TWO, 2)],
)
def test_one_instance_or_several_in_any_lines(tmp_path, text, index):
    least = read(tmp_path, text, index=index)
    assert (least.sense, least.solve_whole().value) == ("max", pytest.approx(-(5 + 2 + 4)))
    most = read(tmp_path, text, index=index, sense="max")
    assert (most.sense, most.solve_whole().value) == ("min", pytest.approx(5 + 9 + 3))


@pytest.mark.parametrize(
    ("text", "index", "message"),
    [
        (TWO, 3, "jobs.txt, line 1: index 3 is too large, since the file has 2"),
        (ONE, 2, "index 2 is too large"),
        (TWO[:-4], 1, "line 10: the file ends within instance 2 of 2"),
        (ONE[:-2], 1, "line 6: the file ends within instance 1 of 1"),
        (ONE + "4", 1, "line 7: the file goes on"),
        (ONE.replace("2 2 2", "2 2.5 2"), 1, "line 4: a weight must be a whole number"),
        (ONE.replace("9", "nan"), 1, "line 3: a cost must be a finite number"),
        (ONE.replace("3 7", "1 1"), 1, "job 1 exceeds the capacity of every agent"),
        ("1 2\n1 1\n999999999 1000000000\n1500000000", 1, "past the limit of 256 MiB"),
        ("100000 100000\n1 2", 1, "line 1: .*past the limit"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, index, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, index=index)


def test_a_file_named_like_a_maximization_gets_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="sense=max"):
        read(tmp_path, ONE, "gap12.txt")
