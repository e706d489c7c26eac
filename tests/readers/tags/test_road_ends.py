"""Through traffic, stop signs and turn lanes, with the meanings that the OSM wiki gives them."""

import numpy as np
import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import (
    CROSSROADS,
    arms,
    assert_same,
    feature,
    geojson_file,
    osm_file,
    said,
)

LINE = {node: (100 * node, 0) for node in range(1, 5)}
ONE_WAY = {"oneway": "yes"}


def street(folder, tags, **options):
    return read_network(osm_file(folder, LINE, {1: ([1, 2], tags)}), **options)


def tagged(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", [False, False]),
        ("access=destination", [True, True]),
        ("access=no motorcar=Customers", [True, True]),
        ("vehicle=destination motor_vehicle=yes", [False, False]),
        ("motor_vehicle=delivery;destination", [True, True]),
        ("motor_vehicle:backward=destination", [False, True]),
        ("vehicle=destination vehicle:forward=yes", [False, True]),
        ("hgv=destination", [False, False]),
    ],
)
def test_destination_only(tmp_path, tags, expected):
    assert list(street(tmp_path, tagged(tags)).roads.destination_only) == expected


def test_roads_that_differ_in_one_direction_stay_apart_in_both(tmp_path):
    local = {"motor_vehicle:forward": "destination"}
    ways = {1: ([1, 2],), 2: ([2, 3], local), 3: ([3, 4], local)}
    network = read_network(osm_file(tmp_path, LINE, ways))
    assert list(network.roads.source_ids) == ["1", "1", "2,3", "3,2"]
    assert list(network.roads.destination_only) == [False, False, True, False]
    assert_same(network, read_network(network.to_geodataframe()))


@pytest.mark.parametrize(
    ("sign", "yielding", "stopping"),
    [
        ("highway=give_way", {"20"}, set()),
        ("highway=stop", {"20"}, {"20"}),
        ("highway=stop stop=all", {"20", "30", "40", "50"}, {"20", "30", "40", "50"}),
    ],
)
def test_a_sign_set_back_on_one_arm(tmp_path, sign, yielding, stopping):
    nodes = CROSSROADS | {6: (-8, 0, tagged(sign))}
    network = read_network(osm_file(tmp_path, nodes, arms() | {20: ([2, 6, 1],)}))
    roads = network.roads
    assert sorted(roads.source_ids[roads.gives_way]) == sorted(yielding)
    assert sorted(roads.source_ids[roads.stop_sign]) == sorted(stopping)
    assert_same(network, read_network(network.to_geodataframe()))


@pytest.mark.parametrize(
    ("tags", "lanes", "turn_lanes"),
    [
        ("lanes=3 turn:lanes=Left|left|THROUGH;right", 3, "left|left|through;right"),
        ("turn:lanes=left|through|through|right", 4, "left|through|through|right"),
        ("lanes=2 turn:lanes=left||", 2, "left||"),
        ("turn:lanes=none||none", 3, ""),
        ("lanes=2 turn=left", 2, "left|left"),
        ("oneway=-1 turn:lanes:backward=left|right", 2, "left|right"),
        ("turn:lanes=left|through|through bus:lanes=||designated", 2, "left|through"),
        ("lanes=3 turn:lanes=left|through|right psv:lanes=yes|designated|yes", 2, "left|right"),
        ("lanes=3 turn:lanes=left|through|right motor_vehicle:lanes=no||", 2, "through|right"),
        ("lanes=2 turn:lanes=left|through|right bicycle:lanes=no|designated|yes", 2, "left|right"),
        ("turn:lanes=left|through|right vehicle:lanes=yes|no|yes", 2, "left|right"),
        ("lanes=3 lanes:bus=1 turn:lanes=left|through|right", 2, "left|through"),
        ("lanes=3 busway:left=lane turn:lanes=left|through|right", 2, "through|right"),
    ],
)
def test_turn_lanes_of_a_one_way_street(tmp_path, tags, lanes, turn_lanes):
    network = street(tmp_path, ONE_WAY | tagged(tags))
    roads = network.roads
    assert (roads.lanes[0], roads.turn_lanes[0]) == (lanes, turn_lanes)
    assert not roads.lanes_guessed[0] and "turn lanes" not in said(network)
    assert_same(network, read_network(network.to_geodataframe()))


def test_a_bus_lane_with_no_place_is_at_the_kerb(tmp_path):
    tags = ONE_WAY | tagged("lanes=3 lanes:psv=1 turn:lanes=left|through|right")
    assert street(tmp_path, tags, driving_side="left").roads.turn_lanes[0] == "through|right"


@pytest.mark.parametrize(
    ("tags", "lanes", "turn_lanes"),
    [
        ("lanes=3 turn:lanes:backward=left|through", [1, 2], ["", "left|through"]),
        ("lanes=2 turn:lanes:forward=left|through", [1, 1], ["left|through", ""]),
        ("turn:lanes:forward=left|right turn:lanes:backward=left", [2, 1], ["left|right", "left"]),
        ("lanes=2 turn:forward=right", [1, 1], ["right", ""]),
    ],
)
def test_turn_lanes_of_a_two_way_street(tmp_path, tags, lanes, turn_lanes):
    roads = street(tmp_path, tagged(tags)).roads
    assert (list(roads.lanes), list(roads.turn_lanes)) == (lanes, turn_lanes)
    assert not roads.lanes_guessed.any()


@pytest.mark.parametrize(
    "tags",
    [
        "oneway=yes turn:lanes=lfet|through",
        "oneway=yes lanes=3 turn:lanes=left|through",
        "lanes=2 turn:lanes=left|through",
        "lanes=2 turn=left",
    ],
)
def test_turn_lanes_that_cannot_be_used_are_named(tmp_path, tags):
    network = street(tmp_path, tagged(tags))
    assert set(network.roads.turn_lanes) == {""}
    assert tags.split()[-1] in " ".join(network.warnings)


def test_turn_lanes_are_those_at_the_end(tmp_path):
    nodes = LINE | {4: (400, 0), 5: (400, 90), 6: (400, -90), 7: (390, 0, {"highway": "stop"})}
    first, last = (ONE_WAY | {"turn:lanes": text} for text in ("through|through", "left|right"))
    ways = {1: ([1, 2], first), 2: ([2, 3, 7, 4], last), 3: ([5, 4, 6], {"oneway": "no"})}
    network = read_network(osm_file(tmp_path, nodes, ways))
    assert (network.roads.source_ids[0], network.roads.turn_lanes[0]) == ("1,2", "left|right")
    roads = network.split_at(["2"]).roads
    assert list(roads.source_ids[roads.turn_lanes != ""]) == ["2"]
    assert list(roads.source_ids[roads.stop_sign]) == ["2"]

    side_street = read_network(osm_file(tmp_path, nodes, ways | {4: ([3, 5],)})).roads
    assert list(side_street.turn_lanes[:2]) == ["", "left|right"]


def test_turn_lanes_and_bays_from_columns(tmp_path):
    lines = [
        feature([(0, 0), (99, 0)], lanes=2, TURN_LANES="Left | straight", bay_length_m="45,5"),
        feature([(0, 50), (99, 50)], lanes=2, TURN_LANES="L,T", bay_length_m="long"),
    ]
    path = geojson_file(tmp_path, lines)
    network = read_network(path)
    assert list(network.roads.turn_lanes) == ["left|through", "", "", ""]
    np.testing.assert_equal(network.roads.bay_length_m, [45.5, np.nan, np.nan, np.nan])
    assert all(value in " ".join(network.warnings) for value in ("l,t", "long"))
    assert_same(network, read_network(network.to_geodataframe()))
    assert set(read_network(path, columns={"turn_lanes": ""}).roads.turn_lanes) == {""}
