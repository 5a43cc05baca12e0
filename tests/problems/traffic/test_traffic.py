import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems import DataWarning, InputError, traffic_problem
from problems.traffic.network import Congestion, random_roads
from problems.traffic.problem import TrafficDual

# From 1 to 2 there are two parallel links, with the times 1 + y and 2 + y / 2, and a free way
# through zone 3, which is barred. Node 4 is reached for nothing, and leads on to 3 at the price 6.
NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 6
<END OF METADATA>
~ init term capacity length time b power speed toll type ;
1 2 1 10 1 1 1 0 0 1 ;
1 2 4 10 2 1 1 0 0 1 ;
1 3 0 0 0 0.15 4 0 0 1 ;
3 2 1 0 0.5 0 0 0 0 1 ;
2 4 1 0 0 0 4 0 0 1 ;
4 3 1 5 4 0.5 0 0 100 1;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 13.0
<END OF METADATA>
Origin 1
1 : 7; 2 : 4.0;
Origin 2
1 : 0; 3 : 2;
"""
# Each parallel link takes 2 of the 4 trips, at the time 3.
OPTIMUM = (2 + 2) + (4 + 1) + 2 * 6


def read(folder, net=NET, trips=TRIPS, **settings):
    (folder / "town_net.tntp").write_text(net)
    (folder / "town_trips.tntp").write_text(trips)
    return traffic_problem(folder / "town_net.tntp", **settings)


def optimum(problem):
    whole = problem.solve_whole()
    assert whole.confirmed
    value = problem.oracle()(whole.point).value + problem.term(whole.point)
    assert value == pytest.approx(whole.value)
    return -value


def test_zones_parallel_links_and_fixed_prices(tmp_path):
    assert optimum(read(tmp_path)) == pytest.approx(OPTIMUM)
    through = NET.replace("<FIRST THRU NODE> 4\n", "")
    assert optimum(read(tmp_path, through)) == pytest.approx(4 * 0.5 + 2 * 6)


def test_tolls_and_distances_are_outside_the_congestion(tmp_path):
    wanted = OPTIMUM + 0.02 * 2 * 100 + 0.1 * (4 * 10 + 2 * 5)
    assert optimum(read(tmp_path, toll=0.02, distance=0.1)) == pytest.approx(wanted)
    tagged = "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.1\n" + NET
    assert optimum(read(tmp_path, tagged)) == pytest.approx(wanted)
    assert optimum(read(tmp_path, tagged, toll=0, distance=0)) == pytest.approx(OPTIMUM)


def test_other_spellings_and_names(tmp_path):
    net = NET.replace("\n2 4", "\n2 2146237819").replace("\n4 3", "\n2146237819 3")
    (tmp_path / "Town_Network_1.tntp.gz").write_bytes(gzip.compress(net.encode("utf-16")))
    (tmp_path / "town_trips_1.txt").write_text(TRIPS.replace(" :", ",").replace("\n", "\r\n"))
    problem = traffic_problem(tmp_path / "Town_Network_1.tntp.gz")
    assert optimum(problem) == pytest.approx(OPTIMUM)
    assert problem.variable_names[-1] == "2146237819->3"


@pytest.mark.parametrize("link", ["1 2 0 10 2 1 1", "1 2 4 10 inf 1 1"])
def test_a_closed_link_is_left_out(tmp_path, link):
    with pytest.warns(DataWarning, match="line 7: a link with no capacity"):
        problem = read(tmp_path, NET.replace("1 2 4 10 2 1 1", link))
    assert optimum(problem) == pytest.approx(4 + 8 + 2 * 6)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET, TRIPS.replace("1 : 0; 3 : 2", "1 : 2"), r"trips.tntp, line 7: .*2 to 1 has no path"),
        (NET, TRIPS.replace("3 : 2", "9 : 2"), "line 7: the trip from 2 to 9 has no path"),
        (NET, TRIPS[:-14], "line 6: the trips add up to 11.*truncated"),
        (NET, TRIPS[:-4], "line 7: expected `destination : demand;`"),
        (NET, TRIPS.replace("4.0", "-4"), "line 5: a demand must be at least 0"),
        (NET, NET, "line 6: .*not a TNTP trips file"),
        (TRIPS, TRIPS, "not a TNTP network file"),
        (NET[:-25], TRIPS, "net.tntp, line 10: the file ends after 5 of 6 links"),
        (NET[:-8], TRIPS, "line 11: expected 10 fields"),
        (NET.replace("0.15", "0,15"), TRIPS, "line 8: B must be a finite number"),
        (NET.replace("LINKS> 6", "LINKS> 5"), TRIPS, "line 11: there are more links"),
        (NET.replace("LINKS> 6", "LINKS> 1e9"), TRIPS, "line 3: .*past the limit"),
        ("", TRIPS, "no content"),
    ],
)
def test_bad_files_are_refused(tmp_path, net, trips, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, net, trips)


def test_absent_trips_are_asked_for(tmp_path):
    (tmp_path / "roads.tntp").write_text(NET)
    with pytest.raises(InputError, match="trips must be given"):
        traffic_problem(tmp_path / "roads.tntp")


def test_f_is_convex_and_as_scipy_has_it_at_any_prices():
    problem, random = traffic_problem(side=4, zones=6), np.random.default_rng(0)
    points = problem.start + 2 * random.standard_normal((20, problem.start.size)).round()
    points[:5] = np.maximum(points[:5] - 2, 0)
    answers = [problem.oracle()(x) for x in points]
    values = np.array([answer.value for answer in answers])
    assert values == pytest.approx([problem.independent_oracle()(x).value for x in points])
    for x, answer in zip(points, answers, strict=True):
        assert (answer.value + (points - x) @ answer.slope <= values + 1e-6).all()
    assert problem.term(problem.start - 1e-3) == np.inf


@given(
    st.sampled_from([0.3, 1.0, 4.0, 16.83]),
    st.sampled_from([1e-70, 1e-9, 0.15, 1e6]),
    st.integers(-8, 8),
    st.integers(-3, 3),
)
def test_the_prox_inverts_its_optimality_condition(power, delay, step_exponent, excess_exponent):
    step, excess = 10.0**step_exponent, 10.0**excess_exponent
    term = Congestion(*np.array([[2.0], [delay], [900.0], [power]]))
    flow = 900 * (excess / delay) ** (1 / power)
    x, price = np.array([2 + excess + step * flow]), np.array([2 + excess])
    assert term.prox(x, step) == pytest.approx(price, rel=1e-11)
    assert term(price) == pytest.approx(flow * excess * power / (power + 1))
    rate = 1 / (1 + step * flow / (power * excess))
    assert term.prox_derivative(x, step, np.ones((1, 1))) == pytest.approx(rate, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("stem", "settings", "known"),
    [
        ("SiouxFalls", {}, 4231335.287107),
        ("ChicagoSketch", {"toll": 0.02, "distance": 0.04}, 17313018.738748),
    ],
)
def test_primal_and_dual_agree_at_the_published_flows(data_folder, stem, settings, known):
    problem = traffic_problem(data_folder / f"tntp/{stem}_net.tntp", **settings)
    flows = np.loadtxt(data_folder / f"tntp/{stem}_flow.tntp", skiprows=1, usecols=2)
    prices = problem.term.prices(flows)
    assert problem.term.primal_cost(flows) == pytest.approx(known, rel=1e-11)
    assert problem.oracle()(prices).value + problem.term(prices) == pytest.approx(-known, rel=1e-10)


def test_the_reference_holds_where_a_price_is_concave(tmp_path):
    """The times are 1 + y^0.3 and 1.05, so the first link takes next to none of the one trip."""
    head = "<NUMBER OF ZONES> 2\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
    links = "1 2 1 0 1 1 0.3 0 0 1 ;\n1 2 1 0 1.05 0 1 0 0 1 ;\n"
    solution = read(tmp_path, head + links, f"{head}Origin 1\n2 : 1;\n").solve_whole()
    flow = 0.05 ** (1 / 0.3)
    assert solution.confirmed
    assert -solution.value == pytest.approx(flow + flow**1.3 / 1.3 + 1.05 * (1 - flow), rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_reference_is_confirmed_where_narrow_and_wide_roads_mix(seed):
    random, town = np.random.default_rng(seed), random_roads(side=4, zones=6, seed=seed)
    ones = np.ones(town.tails.size)
    capacity = random.choice([100.0, 200.0, 1000.0, 1e5], ones.size)
    curves = Congestion(ones, 0.15 * ones, capacity, ones * (1.5, 4.0)[seed % 2])
    assert TrafficDual(replace(town, congestion=curves)).solve_whole().confirmed


def test_the_reference_of_a_small_congested_grid():
    problem = traffic_problem(Path(__file__).parent / "cases" / "grid_net.tntp")
    assert optimum(problem) == pytest.approx(12233.5901, abs=1e-4)
