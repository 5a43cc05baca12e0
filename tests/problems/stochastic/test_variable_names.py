from dataclasses import replace

import pytest

from problems.core.errors import SettingError
from problems.stochastic.fleet import random_fleet
from problems.stochastic.network import random_network


@pytest.mark.parametrize("generator", [random_fleet, random_network])
def test_each_first_stage_column_has_its_own_name_outside_the_fingerprint(generator):
    problem = generator(scenarios=2)
    assert len(set(problem.variable_names)) == problem.start.size
    assert replace(problem, variable_names=None).fingerprint() == problem.fingerprint()


def test_a_wrong_number_of_names_is_refused():
    with pytest.raises(SettingError, match="variable_names must have 3 names, not 1"):
        replace(random_fleet(cities=3, scenarios=2), variable_names=["a"])
