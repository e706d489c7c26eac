"""Restrictions along via ways, and the graph that obeys them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geotraffic.network.schema import BannedPaths
from geotraffic.readers.read import read_network
from tests.readers.samples import CROSSROADS, arms, geojson_file, osm_file, restriction, said

ONE_WAY = {"oneway": "yes"}
# A street 1-2-3-4-5-6 with a side street in at node 2 and one out at node 5.
NODES = {node: (100 * node, 0) for node in range(1, 7)} | {7: (200, 100), 8: (500, 100)}
WAYS = {way: ([way, way + 1], ONE_WAY) for way in range(1, 6)}
WAYS |= {7: ([7, 2], ONE_WAY), 8: ([5, 8], ONE_WAY)}
ALL_TRIPS = {("1", "5"), ("1", "8"), ("7", "5"), ("7", "8")}


def walks(graph, start, steps):
    """Every run of up to so many turns from a plain node, as roads."""
    found = [(start,)]
    for walk in found:
        if len(walk) <= steps:
            found += [(*walk, head) for head in graph.head[graph.tail == walk[-1]]]
    return [tuple(graph.road[list(walk)].tolist()) for walk in found]


def trips(network):
    """From which of the ways 1 and 7 a car can reach which of the ways 5 and 8."""
    graph, ids = network.whole_turns.graph, network.roads.source_ids
    runs = [walk for start in range(len(ids)) for walk in walks(graph, start, 8)]
    return {(ids[walk[0]], ids[walk[-1]]) for walk in runs} & ALL_TRIPS


@pytest.mark.parametrize(
    ("rule", "lost"),
    [
        (restriction("no_left_turn", 1, [2, 3, 4], 8), {("1", "8")}),
        (restriction("no_left_turn", 1, [4, 2, 3], 8), {("1", "8")}),
        (restriction("only_left_turn", 1, [2, 3, 4], 8), {("1", "5")}),
        (restriction("only_straight_on", 7, [2, 3, 4], 5), {("7", "8")}),
        (restriction("no_left_turn", 1, [2, 4], 8), set()),
    ],
)
def test_a_restriction_binds_only_cars_from_its_first_way(tmp_path, rule, lost):
    network = read_network(osm_file(tmp_path, NODES, WAYS, [rule]))
    assert "2,3,4" in network.roads.source_ids
    split = network.split_at(["3"])
    for form in network, split:
        assert ALL_TRIPS - trips(form) == lost
        assert ALL_TRIPS - trips(read_network(form.to_geodataframe())) == lost
    assert [len(path) for path in split.banned_paths.paths()] == [5] * len(lost)
    assert ("ignored 1" in said(network)) == (not lost)


def test_a_path_holds_when_its_first_and_last_roads_are_split(tmp_path):
    nodes = NODES | {0: (0, 0), 9: (500, 200)}
    ways = WAYS | {10: ([0, 1], ONE_WAY), 11: ([8, 9], ONE_WAY)}
    rule = restriction("no_left_turn", 1, [2, 3, 4], 8)
    split = read_network(osm_file(tmp_path, nodes, ways, [rule])).split_at(["1", "8"])
    (path,) = split.banned_paths.paths()
    assert list(split.roads.source_ids[list(path)]) == ["1", "2,3,4", "8"]


def test_a_compulsory_path_may_not_be_left_half_way(tmp_path):
    nodes, ways = NODES | {9: (300, -100)}, WAYS | {9: ([3, 9], ONE_WAY)}
    rule = restriction("only_left_turn", 1, [2, 3, 4], 8)
    network = read_network(osm_file(tmp_path, nodes, ways, [rule]))
    graph, ids = network.whole_turns.graph, list(network.roads.source_ids)
    reached = {way: {ids[walk[-1]] for walk in walks(graph, ids.index(way), 8)} for way in "17"}
    assert reached == {"1": {"1", "2", "3,4", "8"}, "7": {"7", "2", "9", "3,4", "5", "8"}}


def test_a_path_whose_road_was_deleted_is_named(tmp_path):
    rule = restriction("no_left_turn", 1, [2, 3, 4], 8)
    frame = read_network(osm_file(tmp_path, NODES, WAYS, [rule])).to_geodataframe()
    assert set(frame["banned_paths"]) == {"", "2:0f > 8:0f"}
    kept = frame[frame["source_ids"] != "8"].__geo_interface__["features"]
    assert '"2:0f > 8:0f"' in " ".join(read_network(geojson_file(tmp_path, kept)).warnings)


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_paths_leave_exactly_the_walks_that_contain_none(tmp_path, seed):
    nodes = {3 * row + at + 1: (100 * at, 100 * row) for row in range(3) for at in range(3)}
    pairs = [(n, n + 1) for n in nodes if n % 3] + [(n, n + 3) for n in range(1, 7)]
    ways = {way: (list(pair), {"name": str(way)}) for way, pair in enumerate(pairs, 1)}
    network = read_network(osm_file(tmp_path, nodes, ways))
    count, free = len(network.roads), network.whole_turns.graph
    every = [walk for start in range(count) for walk in walks(free, start, 7)]
    short = [walk for walk in every if 3 <= len(walk) <= 6]
    banned = {short[at] for at in np.random.default_rng(seed).choice(len(short), 40)}
    graph = replace(network, banned_paths=BannedPaths.of(banned)).whole_turns.graph

    def is_legal(walk):
        spans = itertools.combinations(range(len(walk) + 1), 2)
        return not any(walk[start:stop] in banned for start, stop in spans)

    found = [walk for start in range(count) for walk in walks(graph, start, 7)]
    assert sorted(found) == sorted(filter(is_legal, every))
    assert (graph.road[:count] == np.arange(count)).all() and (np.diff(graph.tail) >= 0).all()
    assert (graph.road[graph.tail] == network.turns.from_road[graph.turn]).all()
    assert (graph.road[graph.head] == network.turns.to_road[graph.turn]).all()


def test_cars_turn_round_at_a_dead_end_but_not_where_the_data_was_cut(tmp_path):
    nodes = CROSSROADS | {5: (0, 200, {"noexit": "yes"})}
    network = read_network(osm_file(tmp_path, nodes, arms()))
    graph, roads = network.whole_turns.graph, network.roads
    turning = graph.tail[roads.opposite[graph.tail] == graph.head]
    assert list(network.junctions.junction_id[roads.end[turning]]) == ["5"]
    assert (len(network.turns), len(graph.turn)) == (16, 13)
