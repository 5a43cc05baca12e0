"""Which core goes with shop-2.sto, where both shop.cor and shop-2.mps stand beside it."""

import pytest

from problems import DataWarning, smps_problem

CORE = """\
NAME
ROWS
 N COST
 L STOCK
 L DEMAND
COLUMNS
 ORDER COST 2 STOCK -1
 SELL COST -5 STOCK 1
 SELL DEMAND 1
ENDATA
"""
TIME = "TIME\nPERIODS\n ORDER COST T1\n SELL STOCK T2\nENDATA\n"
STOCH = "STOCH\nINDEP DISCRETE\n RHS DEMAND 3 T2 0.5\n RHS DEMAND 7 T2 0.5\nENDATA\n"


def optimum(folder, other):
    files = {"shop.cor": CORE, "shop.tim": TIME, "shop-2.sto": STOCH, "shop-2.mps": other}
    for name, text in files.items():
        (folder / name).write_text(text)
    problem = smps_problem(folder / "shop-2.sto")
    assert problem.variable_names == ("ORDER",)
    return problem.solve_whole().value


def test_a_file_without_the_names_of_the_time_file_is_passed_over(tmp_path):
    with pytest.warns(DataWarning, match="shop-2.mps lacks .* shop.cor is the core"):
        assert optimum(tmp_path, CORE.replace("SELL", "SELL_1")) == pytest.approx(-11)


def test_a_core_with_the_whole_stem_comes_first(tmp_path):
    assert optimum(tmp_path, CORE.replace("COST 2", "COST 1")) == pytest.approx(-18)
