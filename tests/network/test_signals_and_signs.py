"""Signals and signs act at their junctions."""

import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import (
    CROSSROADS,
    arms,
    assert_sound,
    feature,
    geojson_file,
    osm_file,
    said,
)

HEAD = {"highway": "traffic_signals"}
CROSSING = {"highway": "crossing", "crossing": "traffic_signals"}
ONE_WAY = {"oneway": "yes"}


def signals(network):
    """The junctions of each signal, and whether it is only for pedestrians."""
    assert_sound(network)
    junctions = network.junctions
    groups = [junctions.take(junctions.signal == at) for at in range(junctions.signal.max() + 1)]
    return sorted((sorted(group.junction_id), group.pedestrian_signal.all()) for group in groups)


def crossroads(folder, marks):
    """`marks` puts a tagged node, numbered 10 × the arm's end, that many metres along an arm."""
    nodes, ways = dict(CROSSROADS), arms()
    for end, (distance_m, tags) in marks.items():
        nodes[10 * end] = (*(axis * distance_m / 200 for axis in CROSSROADS[end]), tags)
        ways[10 * end][0].insert(1, 10 * end)
    return read_network(osm_file(folder, nodes, ways))


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        (dict.fromkeys((2, 3, 4, 5), (15, HEAD)), [(["1"], False)]),
        ({2: (15, HEAD), 3: (8, CROSSING)}, [(["1"], False)]),
        ({2: (8, CROSSING), 4: (8, CROSSING)}, [(["1"], False)]),
        ({2: (25, CROSSING)}, [(["20"], True)]),
        ({2: (100, HEAD)}, [(["20"], True)]),
        ({2: (25, HEAD | {"traffic_signals:direction": "backward"})}, [(["20"], True)]),
        ({2: (15, HEAD | {"traffic_signals": "blinker"})}, []),
    ],
)
def test_where_a_signal_head_acts(tmp_path, marks, expected):
    network = crossroads(tmp_path, marks)
    assert signals(network) == expected
    assert len(network.roads) == 8 + 2 * sum(pedestrian for _, pedestrian in expected)


def test_the_stop_lines_of_a_crossing_are_one_signal(tmp_path):
    nodes = {1: (0, 0), 2: (95, 0, HEAD), 3: (100, 0, CROSSING), 4: (105, 0, HEAD), 5: (200, 0)}
    assert signals(read_network(osm_file(tmp_path, nodes, {1: (list(nodes),)}))) == [(["3"], True)]


def test_a_dual_carriageway_crossing_is_one_signal(tmp_path):
    nodes = {1: (0, 0), 2: (20, 0), 3: (20, 20), 4: (0, 20)}
    ways = {}
    for way, (east, north) in {1: (1, 0), 2: (0, 1), 3: (-1, 0), 4: (0, -1)}.items():
        x, y = nodes[way]
        for offset, along_m, tags in (10, -200, {}), (20, -12, HEAD), (30, 220, {}):
            nodes[way + offset] = (x + east * along_m, y + north * along_m, tags)
        ways[way] = ([way + 10, way + 20, way, way % 4 + 1, way + 30], ONE_WAY)
    network = read_network(osm_file(tmp_path, nodes, ways))
    assert signals(network) == [(["1", "2", "3", "4"], False)]
    roads = network.roads
    assert roads.length_m[roads.inside_junction] == pytest.approx([20] * 4, abs=0.02)


@pytest.mark.parametrize(
    ("link", "tags", "count"),
    [([1, 2], {}, 1), ([1, 2], {"bridge": "yes"}, 2), ([1, 7, 8, 2], {}, 2)],
    ids=["short link", "bridge", "loop ramp"],
)
def test_bridges_and_loop_ramps_are_not_fused(tmp_path, link, tags, count):
    nodes = {1: (0, 0, HEAD), 2: (0, 25, HEAD), 7: (60, 5), 8: (60, 20)}
    nodes |= {3: (-99, 0), 4: (99, 0), 5: (-99, 25), 6: (99, 25)}
    network = read_network(
        osm_file(tmp_path, nodes, {1: ([3, 1, 4],), 2: ([5, 2, 6],), 3: (link, tags)})
    )
    assert len(signals(network)) == count
    assert network.roads.inside_junction.any() == (count == 1)


def test_signs_mark_the_approach_that_they_stand_on(tmp_path):
    leaving = {"highway": "stop", "direction": "backward"}
    marks = {2: (8, {"highway": "give_way"}), 3: (8, leaving), 4: (8, {"highway": "stop"})}
    roads = crossroads(tmp_path, marks).roads
    assert list(roads.road_id[roads.gives_way]) == ["20:0f", "40:0f"] and len(roads) == 8


@pytest.mark.parametrize(
    ("stop", "ways"), [("minor", ["40", "50"]), ("all", ["20", "30", "40", "50"])]
)
def test_a_sign_on_the_junction(tmp_path, stop, ways):
    nodes = CROSSROADS | {1: (0, 0, {"highway": "stop", "stop": stop})}
    main = {way: arms({"highway": "primary"})[way] for way in (20, 30)}
    roads = read_network(osm_file(tmp_path, nodes, arms() | main)).roads
    assert list(roads.source_ids[roads.gives_way]) == ways


def test_a_layer_of_signal_points(tmp_path):
    lines = [feature([(-200, 0), (200, 0)]), feature([(0, 0), (0, 200)])]
    poles = [feature(at, "Point") for at in [(8, 8), (-8, -8), (120, 5), (122, -5), (900, 900)]]
    points = geojson_file(tmp_path, poles, "signals.geojson")
    network = read_network(geojson_file(tmp_path, lines), signals=points)
    assert sorted(pedestrian for _, pedestrian in signals(network)) == [False, True]
    assert "Left out 1 signal point" in said(network)


def set_back(folder, tags, ends):
    """Crossroads with a tagged node 70 m before it on some arms."""
    nodes, ways = dict(CROSSROADS), arms()
    for end in ends:
        nodes[100 + end] = (*(0.35 * m for m in CROSSROADS[end]), tags)
        ways[10 * end][0].insert(1, 100 + end)
    return read_network(osm_file(folder, nodes, ways))


def test_stop_lines_far_back_on_every_side_are_one_signal(tmp_path):
    junctions = set_back(tmp_path, {"highway": "traffic_signals"}, (2, 3, 4, 5)).junctions
    assert list(junctions.junction_id[junctions.signal >= 0]) == ["1"]
    junctions = set_back(tmp_path, {"highway": "traffic_signals"}, (2, 3)).junctions
    assert sorted(junctions.junction_id[junctions.pedestrian_signal]) == ["102", "103"]


def test_a_stop_sign_far_back(tmp_path):
    roads = set_back(tmp_path, {"highway": "stop", "direction": "forward"}, (4,)).roads
    assert list(roads.source_ids[roads.stop_sign]) == ["40"]
