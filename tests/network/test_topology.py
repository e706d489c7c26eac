"""Snapping, joining and splitting."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geotraffic.network.connectivity import parts
from geotraffic.network.geometry import ground_m
from geotraffic.readers.read import read_network
from tests.readers.samples import assert_sound, feature, geojson_file, moves, said


def read(folder, *features, **options):
    network = read_network(geojson_file(folder, list(features)), **options)
    assert_sound(network)
    return network


@pytest.mark.parametrize("start", [(0, 0), (24.9, 60.2), (179.999, -17), (15.6, 78.2)])
def test_lengths_are_geodesic(start):
    *end, _ = pyproj.Geod(ellps="WGS84").fwd(*start, 50, 2000)
    assert ground_m(np.array([start]), np.array([end])) == pytest.approx(2000, rel=1e-6)


@pytest.mark.parametrize(
    ("side", "options", "joined"),
    [
        ([(50, 80), (50, 0)], {}, True),
        ([(50, 80), (50, 0.6)], {}, True),
        ([(50, 80), (50, -0.6)], {}, True),
        ([(100.5, 0.5), (200, 0)], {}, True),
        ([(50, 80), (50, 3)], {}, False),
        ([(50, 80), (50, 3)], {"snap_m": 4}, True),
        ([(50, 80), (50, -80)], {}, False),
        ([(50, 80), (50, -80)], {"join_crossings": True}, True),
        ([(50, 80), (50, 0), (50, -80)], {"join_crossings": True}, True),
    ],
)
def test_which_lines_meet(tmp_path, side, options, joined):
    main = feature([(0, 0), (100, 0)], id="a", name="Main")
    network = read(tmp_path, main, feature(side, id="b"), **options)
    assert ({("a", "b"), ("b", "a")} <= moves(network)) == joined
    assert parts(network).max() == (not joined)
    assert joined or "raise snap_m" in said(network) or "join_crossings" in said(network)


def test_a_bridge_is_not_joined_to_the_road_below(tmp_path):
    bridge = feature([(50, 80), (50, -80)], bridge="yes")
    assert (
        parts(read(tmp_path, feature([(0, 0), (100, 0)]), bridge, join_crossings=True)).max() == 1
    )


def test_two_near_misses_make_one_crossroads(tmp_path):
    sides = [feature([(50, 80 * side), (50, 0.8 * side)]) for side in (1, -1)]
    assert len(read(tmp_path, feature([(0, 0), (100, 0)]), *sides).junctions) == 5


def test_roads_shorter_than_the_tolerance_survive(tmp_path):
    marks = [0, 100, 100.1, 100.4, 200]
    lines = [
        feature([(marks[at], 0), (marks[at + 1], 0)], id="abcd"[at], name=str(at), oneway="yes")
        for at in range(4)
    ]
    network = read(tmp_path, *lines)
    assert network.roads.length_m == pytest.approx(np.diff(marks), abs=1e-3)
    assert moves(network) == {("a", "b"), ("b", "c"), ("c", "d")}


def test_a_street_drawn_once_for_each_direction(tmp_path):
    points = [(0, 0), (50, 10), (100, 0)]
    roads = read(tmp_path, *(feature(line, oneway="yes") for line in (points, points[::-1]))).roads
    assert list(roads.opposite) == [1, 0]


@pytest.mark.parametrize(
    ("change", "count"),
    [({}, 2), ({"name": "B"}, 4), ({"lanes": 4}, 4), ({"maxspeed": 30}, 4), ({"oneway": "yes"}, 3)],
)
def test_only_plain_continuations_are_joined(tmp_path, change, count):
    tags = {"name": "A", "lanes": 2, "maxspeed": 50}
    lines = feature([(0, 0), (100, 0)], **tags), feature([(250, 0), (100, 0)], **tags | change)
    assert len(read(tmp_path, *lines).roads) == count


def test_an_isolated_ring_is_kept(tmp_path):
    corners = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]
    network = read(tmp_path, *(feature(corners[at : at + 2]) for at in range(4)))
    assert network.roads.length_m == pytest.approx([400, 400], abs=0.02)
    assert list(network.turns.from_road) == list(network.turns.to_road) == [0, 1]


def test_splitting_undoes_the_joins_around_a_feature(tmp_path):
    lines = [
        feature([(100 * at, 0), (100 * at + 50, 9), (100 * at + 100, 0)], id=name, length_m=at + 1)
        for at, name in enumerate("abcde")
    ]
    network = read(tmp_path, *lines)
    assert list(network.roads.source_ids) == ["a,b,c,d,e", "e,d,c,b,a"]
    assert network.split_at(["x"]) is network
    split = network.split_at(["c"])
    assert_sound(split)
    lengths = dict(zip(split.roads.source_ids, split.roads.length_m, strict=True))
    assert lengths == pytest.approx({"a,b": 3, "c": 3, "d,e": 9, "e,d": 9, "b,a": 3})
    assert list(split.roads.road_id[:2]) == list(network.roads.road_id)
    assert {("a,b", "c"), ("c", "d,e"), ("d,e", "e,d")} <= moves(split)
    again, at_once = split.split_at(["a", "e"]), network.split_at(["a", "c", "e"])
    assert_sound(again)
    assert sorted(again.roads.road_id) == sorted(at_once.roads.road_id)
    assert sorted(again.roads.length_m) == pytest.approx(sorted([1, 2, 3, 4, 5] * 2))


POINTS = st.tuples(*[st.sampled_from([0, 0.4, 0.9, 30, 30.5, 60])] * 2)
LINES = st.tuples(st.lists(POINTS, min_size=2, max_size=5), st.sampled_from(["no", "yes", "-1"]))


@given(st.lists(LINES, max_size=8), st.booleans())
def test_any_scribble_gives_a_sound_network(tmp_path_factory, lines, join_crossings):
    lines = [([(-50, 0), (0, 0)], "no"), *lines]
    features = [feature(points, oneway=oneway) for points, oneway in lines]
    network = read(tmp_path_factory.mktemp("any"), *features, join_crossings=join_crossings)
    split = network.split_at([str(number) for number in range(10)])
    assert_sound(split)
    assert split.roads.length_m.sum() == pytest.approx(network.roads.length_m.sum())
    assert sorted(read_network(network.to_geodataframe()).roads.road_id) == sorted(
        network.roads.road_id
    )
