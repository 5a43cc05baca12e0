import copy
import json

import pytest

from problems import DataWarning, InputError, commitment_problem


def curve(*points):
    return [{"mw": mw, "cost": cost} for mw, cost in points]


def startups(*categories):
    return [{"lag": lag, "cost": cost} for lag, cost in categories]


COAL = {
    "name": "Köln",
    "must_run": 0,
    "power_output_minimum": 10,
    "power_output_maximum": 50,
    "ramp_up_limit": 40,
    "ramp_down_limit": 40,
    "ramp_startup_limit": 50,
    "ramp_shutdown_limit": 50,
    "time_up_minimum": 1,
    "time_down_minimum": 1,
    "power_output_t0": 0,
    "unit_on_t0": 0,
    "time_up_t0": 0,
    "time_down_t0": 5,
    "startup": startups((1, 100)),
    "piecewise_production": curve((10, 500), (50, 2500)),
}
CASE = {
    "time_periods": 1,
    "demand": [35],
    "reserves": [0],
    "thermal_generators": {
        "coal": COAL,
        "gas": COAL
        | {"startup": startups((1, 0)), "piecewise_production": curve((10, 900), (50, 4500))},
    },
    "renewable_generators": {"wind": {"power_output_minimum": [1], "power_output_maximum": [5]}},
}
TEXT = json.dumps(CASE, indent=1, ensure_ascii=False)


def with_coal(**changes):
    case = copy.deepcopy(CASE)
    case["thermal_generators"]["coal"] |= changes
    return case


@pytest.fixture
def read(tmp_path):
    def read(content):
        content = json.dumps(content) if isinstance(content, dict) else content
        (path := tmp_path / "x.json").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return commitment_problem(path)

    return read


def test_the_convex_hull_price_covers_the_start_up(read):
    """Coal supplies 30 MW, at its average cost of (2500 + 100) / 50 at full output."""
    problem = read(CASE)
    whole = problem.solve_whole()
    assert whole.confirmed
    assert -whole.value == pytest.approx(30 * 52)
    assert dict(zip(problem.variable_names, whole.point, strict=True)) == pytest.approx(
        {"price of demand in period 1": 52, "price of reserve in period 1": 0}, abs=1e-7
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT.upper(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("cp1252"),
        CASE | {"thermal_generators": dict(reversed(CASE["thermal_generators"].items()))},
        with_coal(must_run=False, time_up_minimum=1.0, time_down_minimum=0),
        with_coal(piecewise_production=curve((50, 2500), (10, 500), (30, 1500.001), (10, 500))),
    ],
    ids=range(7),
)
def test_the_way_a_file_is_saved_changes_nothing(read, content):
    assert read(content).fingerprint() == read(TEXT).fingerprint()


def test_identical_generators_are_solved_once(read):
    problem = read(CASE | {"thermal_generators": {"a": COAL, "b": COAL | {"name": "b"}}})
    answer = problem.oracle()([60.0, 0.0])
    assert answer.work == 2
    assert answer.value == pytest.approx(2 * (60 * 50 - 2600) + 60 * (5 - 35))
    assert problem.independent_oracle()([60.0, 0.0]).value == pytest.approx(answer.value)


def test_an_unknown_key_gets_a_warning(read):
    with pytest.warns(DataWarning, match="'storage' is not in the pglib-uc format"):
        read(CASE | {"storage": {}})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no content"),
        (TEXT[:300], r"line \d+, column \d+: .*truncated"),
        (TEXT.replace("35", "35,"), "line [45], .*not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "the file must be an object"),
        ({"Parameters": {}}, "the file lacks the key 'time_periods'"),
        (TEXT.replace('"gas"', '"coal"'), "thermal_generators has the key 'coal' twice"),
        (TEXT.replace("35", "NaN"), r"demand\[0\] must be a number"),
        (CASE | {"time_periods": 8760}, "time_periods is 8,760, past the limit of 1,000"),
        (CASE | {"demand": [1, 2]}, "demand has 2 entries, but time_periods is 1"),
        (CASE | {"reserves": [71]}, "demand in period 1 and its reserve exceed the capacity"),
        (CASE | {"demand": [0.5]}, "demand in period 1 is below the least output"),
        (CASE | {"thermal_generators": {}}, "thermal_generators is empty"),
        (TEXT.replace("    5\n", "0\n"), "wind has a minimum above its maximum in period 1"),
        (with_coal(ramp_up_limit="40"), 'coal.ramp_up_limit must be a number .*not "40"'),
        (with_coal(ramp_up_limit=-1), "coal.ramp_up_limit must be a number from 0"),
        (with_coal(time_up_minimum=1.5), "coal.time_up_minimum must be a whole number"),
        (with_coal(unit_on_t0=2), "coal.unit_on_t0 must be 0 or 1"),
        (with_coal(power_output_minimum=60), "coal.power_output_minimum is above"),
        (with_coal(unit_on_t0=1, power_output_t0=51), "coal.power_output_t0 is above"),
        (with_coal(unit_on_t0=1, ramp_up_limit=5), "coal.power_output_t0 is more than"),
        (with_coal(must_run=1, time_down_minimum=6), "coal is infeasible: .*down time"),
        (with_coal(must_run=1, ramp_startup_limit=9), "coal is infeasible: .*start-up limit"),
        (with_coal(startup=[]), "coal.startup must be a list with at least one entry"),
        (with_coal(startup=startups((2, 1), (3, 2))), "coal.startup has no category for a pause"),
        (with_coal(startup=startups((1, 2), (2, 1), (3, 3))), "cost that falls at the lag 2"),
        (with_coal(piecewise_production=curve((10, 1), (40, 2))), "covers 10 to 40 MW"),
        (
            with_coal(piecewise_production=curve((10, 500), (30, 1600), (50, 2500))),
            "coal.piecewise_production is not convex: the marginal cost falls at 30 MW",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_by_key_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"x\.json.*{message}"):
        read(content)
