"""Headers, tags and slips in TNTP files that would silently change the network."""

import pytest

from problems import DataWarning, InputError, traffic_problem

pytestmark = pytest.mark.filterwarnings("error::problems.DataWarning")

# One road with the time 1 + y / 10 carries 10 trips, at the cost 15.
HEAD = "<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n"
NET = HEAD + "1 2 10 7 1 1 1 0 0 1 ;\n"
TRIPS = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n1 : 0; 2 : 10;\n"


def cost(folder, net=NET, trips=TRIPS):
    (folder / "road_net.tntp").write_text(net)
    (folder / "road_trips.tntp").write_text(trips)
    return -traffic_problem(folder / "road_net.tntp").solve_whole().value


@pytest.mark.parametrize(
    "rows",
    [
        "~\tinit_node\tterm_node\tlength\tcapacity\tfree_flow_time\tb\tpower\t;\n1 2 7 10 1 1 1",
        "~ Head Tail Capacity (veh/h) Free Flow Time (min) Length B Power\n2 1 10 1 7 1 1",
        "id from to capacity length fftt alpha beta\n9 1 2 10 7 1 1 1",
        "~ links, with length and capacity as measured last year\n1 2 10 7 1 1 1",
        "~ i j capacity length time b power\n1 2 10 7 1 1 1",
    ],
)
def test_the_header_gives_the_order_of_the_columns(tmp_path, rows):
    assert cost(tmp_path, HEAD + rows) == pytest.approx(15)


@pytest.mark.parametrize("entries", ["1 : 0.0 2 : 10.0", "1:0, 2:10,", "1 : 0\t2 : 10;"])
def test_trips_need_no_semicolons(tmp_path, entries):
    assert cost(tmp_path, trips=TRIPS.replace("1 : 0; 2 : 10;", entries)) == pytest.approx(15)


def test_demand_is_multiplied_and_other_tags_get_a_warning(tmp_path):
    trips = "<TOTAL OD FLOW> 20\n<DEMAND MULTIPLIER> 0.5\n" + TRIPS.replace("10", "20")
    assert cost(tmp_path, trips=trips) == pytest.approx(15)
    with pytest.warns(DataWarning, match="line 2: .*did you mean <DEMAND MULTIPLIER>"):
        assert cost(tmp_path, trips=trips.replace("PLIER", "PLYER")) == pytest.approx(40)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET.replace("S> 1", "S> 2") + "22 1 1 1 1 1 1 0 0 1", TRIPS, "line 5: node 22 .* the 2 "),
        (NET, TRIPS + "3 : 1;", "line 5: zone 3 is above the 2"),
        (NET, TRIPS + "\n1 : 4; 2 : 0;", "line 6: the trip from 1 to 1 is already in line 4"),
        (NET, TRIPS + "Origin 1\n2 : 3;", "line 6: the trip from 1 to 2 is already in line 4"),
        (NET, "<DEMAND MULTIPLIER> 0\n" + TRIPS, "line 1: .*must be positive"),
        ("<NUMBER OF NODES> 3\n" + NET, TRIPS, "line 2: .*another value in line 1"),
        (HEAD + "~ from to length K time b power\n1 2 7 10 1 1 1", TRIPS, "line 4: .*`capacity`"),
    ],
)
def test_slips_are_refused_by_line(tmp_path, net, trips, message):
    with pytest.raises(InputError, match=message):
        cost(tmp_path, net, trips)
