"""What OSM tags mean for cars. Expected values follow the OSM wiki and national law."""

import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import moves, osm_file, said

MPH = 1.609344


def parse(text):
    return dict(pair.split("=") for pair in text.split(" & ") if pair)


def street(folder, text):
    """A way with these tags, beside another so that the network is never empty."""
    nodes = {1: (0, 0), 2: (100, 0), 3: (0, 50), 4: (100, 50)}
    return read_network(osm_file(folder, nodes, {1: ([1, 2], parse(text)), 2: ([3, 4],)}))


def both_ways(network, column):
    by_id = dict(zip(network.roads.road_id, getattr(network.roads, column), strict=True))
    return by_id.get("1:0f", 0), by_id.get("1:0b", 0)


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ("lanes=4", (2, 2)),
        ("lanes=1", (0.5, 0.5)),
        ("lanes=3", (1.5, 1.5)),
        ("lanes=3 & lanes:forward=2", (2, 1)),
        ("lanes=3 & lanes:backward=2", (1, 2)),
        ("lanes=5 & lanes:both_ways=1", (2, 2)),
        ("lanes=4 & lanes:psv=2", (1, 1)),
        ("lanes=4 & busway=lane", (1, 1)),
        ("lanes=4 & lanes:bus:forward=1", (1, 2)),
        ("lanes=3 & lanes:bus:forward=1", (1, 1)),
        ("lanes=3 & lanes:forward=2 & lanes:backward=1 & lanes:psv=1", (1, 1)),
        ("lanes=3 & lanes:backward=1 & lanes:psv:backward=1", (2, 0)),
        ("lanes=3 & oneway=yes & lanes:bus=1", (2, 0)),
        ("lanes=3 & oneway=yes & bus:lanes=||designated", (2, 0)),
        ("lanes=3 & oneway=yes & oneway:bus=no & lanes:bus=1", (2, 0)),
        ("lanes=3 & oneway=yes & lanes:psv:backward=1", (2, 0)),
        ("lanes=2 & oneway=yes & busway:left=opposite_lane", (1, 0)),
        ("lanes=2;3 & oneway=true", (2, 0)),
        ("oneway=-1 & lanes:backward=2", (0, 2)),
        ("oneway=reverse", (0, 1)),
        ("oneway=alternating", (0.5, 0.5)),
        ("oneway=reversible", (0, 0)),
        ("highway=motorway", (2, 0)),
        ("highway=primary", (1, 1)),
        ("highway=primary & oneway=yes", (2, 0)),
        ("highway=motorway & oneway=no & lanes=2", (1, 1)),
        ("junction=circular", (1, 0)),
        ("junction=roundabout & oneway=no", (1, 1)),
        ("oneway:motor_vehicle=yes", (1, 0)),
        ("motor_vehicle:forward=no", (0, 1)),
        ("access=no", (0, 0)),
        ("vehicle=no", (0, 0)),
        ("motor_vehicle=private", (0, 0)),
        ("access=no & motorcar=yes", (1, 1)),
        ("access=yes & motor_vehicle=agricultural;forestry", (0, 0)),
        ("access=destination", (1, 1)),
        ("highway=busway", (0, 0)),
        ("highway=service", (0, 0)),
        ("area=yes", (0, 0)),
    ],
)
def test_lanes_in_each_direction(tmp_path, tags, lanes):
    network = street(tmp_path, tags)
    assert both_ways(network, "lanes") == lanes
    assert list(network.left_out.source_id) == ([] if any(lanes) else ["1"])


@pytest.mark.parametrize(
    ("tags", "speed_kmh"),
    [
        ("maxspeed=50", 50),
        ("maxspeed=60 km/h", 60),
        ("maxspeed=30 mph", 30 * MPH),
        ("maxspeed=30MPH", 30 * MPH),
        ("maxspeed=10 knots", 18.52),
        ("maxspeed=70|100", 70),
        ("maxspeed=50;30", 30),
        ("maxspeed=none", 130),
        ("maxspeed=walk", 7),
        ("maxspeed=DE:rural", 100),
        ("maxspeed=RU:urban", 60),
        ("maxspeed=DE:zone30", 30),
        ("maxspeed=DE:zone:20", 20),
        ("maxspeed=GB:nsl_single", 60 * MPH),
        ("maxspeed:type=GB:zone20", 20 * MPH),
        ("maxspeed=signals & source:maxspeed=FR:rural", 80),
        ("zone:maxspeed=DE:40", 40),
    ],
)
def test_speed_limits(tmp_path, tags, speed_kmh):
    network = street(tmp_path, tags)
    assert both_ways(network, "speed_limit_kmh") == pytest.approx((speed_kmh, speed_kmh))
    assert both_ways(network, "speed_guessed") == (False, False)


def test_speed_limits_by_direction(tmp_path):
    network = street(tmp_path, "maxspeed=50 & maxspeed:backward=70")
    assert both_ways(network, "speed_limit_kmh") == (50, 70)


@pytest.mark.parametrize("value", ["0", "fast", "-5", "inf", "9999"])
def test_nonsense_is_guessed_and_reported(tmp_path, value):
    network = street(tmp_path, f"maxspeed={value} & lanes={value}")
    assert both_ways(network, "speed_limit_kmh") == (30, 30)
    assert both_ways(network, "speed_guessed") == both_ways(network, "lanes_guessed") == (1, 1)
    assert f"maxspeed={value}" in said(network)


@pytest.mark.parametrize(
    ("tags", "passable"),
    [
        ("barrier=bollard", False),
        ("barrier=bollard & motorcar=yes", True),
        ("barrier=gate", True),
        ("barrier=gate & access=private", False),
        ("barrier=toll_booth", True),
    ],
)
def test_barriers(tmp_path, tags, passable):
    nodes = {1: (0, 0), 2: (100, 0, parse(tags)), 3: (200, 0)}
    ways = {1: ([1, 2], {"name": "A"}), 2: ([2, 3], {"name": "B"})}
    assert (("1", "2") in moves(read_network(osm_file(tmp_path, nodes, ways)))) == passable
