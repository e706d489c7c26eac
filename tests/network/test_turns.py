"""U-turns, restrictions and the driving side."""

import numpy as np
import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import CROSSROADS, arms, moves, osm_file, restriction, said

ONE_WAY = {"oneway": "yes"}
# Two carriageways, eastbound 1-2-3 and westbound 4-5-6, with way 9 between them.
DUAL = {
    1: (-99, 0),
    2: (0, 0),
    3: (99, 0),
    4: (99, 20),
    5: (0, 20),
    6: (-99, 20),
    7: (0, -99),
    8: (0, 99),
}
CARRIAGEWAYS = {
    way: (list(nodes), ONE_WAY)
    for way, nodes in {1: (1, 2), 2: (2, 3), 3: (4, 5), 4: (5, 6), 9: (2, 5)}.items()
}


def test_u_turns_only_at_dead_ends(tmp_path):
    network = read_network(osm_file(tmp_path, CROSSROADS, arms()))
    roads, turns = network.roads, network.turns
    u_turns = turns.from_road[roads.opposite[turns.from_road] == turns.to_road]
    assert sorted(network.junctions.junction_id[roads.end[u_turns]]) == ["2", "3", "4", "5"]
    assert len(turns) == 4 * 3 + 4


def test_no_u_turn_round_the_tip_of_a_median(tmp_path):
    nodes = {1: (-100, 0), 2: (0, 0), 3: (100, -8), 4: (100, 8)}
    ways = {1: ([1, 2],), 2: ([2, 3], ONE_WAY), 3: ([4, 2], ONE_WAY)}
    found = moves(read_network(osm_file(tmp_path, nodes, ways)))
    assert found == {("1", "2"), ("3", "1"), ("1", "1")}


@pytest.mark.parametrize(
    ("rule", "exits"),
    [
        (restriction("no_left_turn", 20, 1, 50), {"30", "40"}),
        (restriction("only_straight_on", 20, 1, 30), {"30"}),
        (restriction("no_left_turn", 20, 1, 50, **{"except": "psv;motorcar"}), {"30", "40", "50"}),
        (restriction("no_left_turn", 20, 1, 50, type="restriction:hgv"), {"30", "40", "50"}),
        (restriction("no_right_turn_on_red", 20, 1, 40), {"30", "40", "50"}),
        (restriction("only_straight_on", 20, 1, 999), {"30", "40", "50"}),
    ],
)
def test_restrictions_at_a_node(tmp_path, rule, exits):
    found = moves(read_network(osm_file(tmp_path, CROSSROADS, arms(), [rule])))
    assert {to for origin, to in found if origin == "20"} - {"20"} == exits
    assert ("50", "20") in found


@pytest.mark.parametrize(
    ("side_streets", "banned"),
    [
        ({8: ([5, 8], ONE_WAY)}, {("9", "4")}),
        ({7: ([7, 2], ONE_WAY)}, {("1", "9")}),
        ({7: ([7, 2], ONE_WAY), 8: ([5, 8], ONE_WAY)}, set()),
    ],
)
def test_restrictions_along_a_way_never_stop_other_traffic(tmp_path, side_streets, banned):
    ways = CARRIAGEWAYS | side_streets
    free = moves(read_network(osm_file(tmp_path, DUAL, ways)))
    network = read_network(osm_file(tmp_path, DUAL, ways, [restriction("no_u_turn", 1, [9], 4)]))
    assert free - moves(network) == banned
    assert len(network.banned_paths.paths()) == (not banned)
    assert "Honoured 1 turn restriction." in said(network)


def test_a_compulsory_path_along_a_way(tmp_path):
    ways = CARRIAGEWAYS | {8: ([5, 8], ONE_WAY)}
    network = read_network(
        osm_file(tmp_path, DUAL, ways, [restriction("only_left_turn", 1, [9], 8)])
    )
    assert {move for move in moves(network) if move[0] in "19"} == {("1", "9"), ("9", "8")}


LEFT = {
    "London": (-0.13, 51.51), "Dover": (1.31, 51.13), "Dublin": (-6.26, 53.35),
    "Tokyo": (139.69, 35.69), "Fukuoka": (130.4, 33.59), "Sydney": (151.21, -33.87),
    "Perth": (115.86, -31.95), "Auckland": (174.76, -36.85), "Delhi": (77.21, 28.61),
    "Mumbai": (72.88, 19.08), "Karachi": (67.01, 24.86), "Dhaka": (90.41, 23.81),
    "Colombo": (79.86, 6.93), "Bangkok": (100.5, 13.76), "Singapore": (103.82, 1.35),
    "Jakarta": (106.85, -6.21), "Hong Kong": (114.17, 22.32), "Nairobi": (36.82, -1.29),
    "Cape Town": (18.42, -33.92), "Durban": (31.02, -29.86), "Kingston": (-76.79, 18.0),
}  # fmt: skip
RIGHT = {
    "Calais": (1.86, 50.95), "Cherbourg": (-1.62, 49.64), "Busan": (129.08, 35.18),
    "Taipei": (121.57, 25.03), "Shenzhen": (114.06, 22.54), "Yangon": (96.2, 16.87),
    "Phnom Penh": (104.93, 11.56), "Vientiane": (102.63, 17.98), "Manila": (120.98, 14.6),
    "Kabul": (69.21, 34.56), "Kigali": (30.06, -1.94), "Lubumbashi": (27.48, -11.66),
}  # fmt: skip


@pytest.mark.parametrize("city", LEFT | RIGHT)
def test_driving_side_from_the_location(tmp_path, city):
    path = osm_file(tmp_path, CROSSROADS, arms(), origin=(LEFT | RIGHT)[city])
    assert read_network(path).driving_side == ("left" if city in LEFT else "right")


def test_clockwise_roundabouts_outvote_the_location_and_the_user_outvotes_both(tmp_path):
    nodes, ways = {}, {}
    for ring in 1, 2, 3:
        ids = [10 * ring + at for at in range(6)]
        for node, angle in zip(ids, np.radians(range(0, 360, 60)), strict=True):
            nodes[node] = (100 * ring + 15 * np.sin(angle), 15 * np.cos(angle))
        ways[ring] = ([*ids, ids[0]], {"junction": "roundabout"})
    path = osm_file(tmp_path, nodes, ways)
    assert read_network(path).driving_side == "left" and "roundabouts" in said(read_network(path))
    assert read_network(path, driving_side="right").driving_side == "right"


@pytest.mark.parametrize(
    ("origin", "side"),
    [
        ((95.32, 5.55), "left"),  # Banda Aceh
        ((102.6, 17.97), "right"),  # Vientiane
        ((102.74, 17.87), "left"),  # Nong Khai, across the river
        ((114.06, 22.55), "right"),  # Shenzhen
        ((114.17, 22.32), "left"),  # Kowloon
        ((-5.35, 36.14), "right"),  # Gibraltar
    ],
)
def test_the_driving_side_follows_the_borders(tmp_path, origin, side):
    path = osm_file(tmp_path, CROSSROADS, arms(), origin=origin)
    assert read_network(path).driving_side == side
