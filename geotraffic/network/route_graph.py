"""The graph on which routes are found: every walk along it obeys the map's restrictions."""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, group_starts
from geotraffic.network.geometry import turn_deg
from geotraffic.network.schema import Elements
from geotraffic.network.turns import HAIRPIN_DEG


@dataclass(frozen=True, eq=False)
class RouteGraph:
    """Roads as nodes and turns as arcs. A trip starts on a plain node and may end on any copy.

    Arcs are sorted by `tail`, then by `turn`.
    """

    road: Array
    """Each node's road. The first nodes are the roads themselves, in their order; later ones are
    copies that remember how a car came."""
    tail: Array
    """The node that each arc leaves."""
    head: Array
    """The node that each arc reaches."""
    turn: Array
    """Each arc's turn."""


def drawn_graph(network: Elements, bearings_deg: tuple[Array, Array]) -> RouteGraph:
    """The drawn turns, without the banned paths and the U-turns where the data was cut.

    A node stands for the longest run of roads just driven with which a banned path begins, so
    paths may overlap in any way.
    """
    count = len(network.roads)
    turn = np.flatnonzero(~_turns_round_at_edge(network, bearings_deg))
    tail, head = network.turns.from_road[turn], network.turns.to_road[turn]
    banned = set(network.banned_paths.paths())
    beginnings = {path[:stop] for path in banned for stop in range(2, len(path))}
    first_arc = group_starts(tail, count)

    runs: list[tuple[int, ...]] = sorted({path[:1] for path in banned})
    node_of = {run: run[0] for run in runs}
    copied: list[int] = []
    arcs: list[tuple[int, int, int]] = []
    kept = ~np.isin(tail, list(node_of.values()))
    for run in runs:
        for arc in range(*first_arc[run[-1] : run[-1] + 2]):
            road = int(head[arc])
            endings = [(*run[start:], road) for start in range(len(run))]
            if not banned.isdisjoint(endings):
                continue
            remembered = next((ending for ending in endings if ending in beginnings), ())
            if remembered and remembered not in node_of:
                node_of[remembered] = count + len(copied)
                copied.append(road)
                runs.append(remembered)
            arcs.append((node_of[run], node_of.get(remembered, road), turn[arc]))

    plain = np.stack([tail, head, turn])[:, kept]
    table = np.hstack([plain, np.array(arcs, np.int64).reshape(-1, 3).T])
    order = np.argsort(table[0], kind="stable")
    road_of = np.append(np.arange(count), np.array(copied, np.int64))
    return RouteGraph(road_of, *(column[order] for column in table))


def _turns_round_at_edge(network: Elements, bearings_deg: tuple[Array, Array]) -> Array:
    """True for each turn back into the same street, or its other carriageway, at a cut end."""
    roads, one, other = network.roads, network.turns.from_road, network.turns.to_road
    at_edge = network.junctions.at_boundary[roads.end[one]]
    back = roads.opposite[one] == other
    divided = np.flatnonzero(at_edge & (roads.opposite[one] < 0) & (roads.opposite[other] < 0))
    if len(divided):
        leaving_deg, arriving_deg = bearings_deg
        bend_deg = turn_deg(arriving_deg[one[divided]], leaving_deg[other[divided]])
        back[divided] = np.abs(bend_deg) > HAIRPIN_DEG
    return at_edge & back
