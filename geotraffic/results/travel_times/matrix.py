"""Times between many places at once, and a graph for other tools, at the roads' mean speeds."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csgraph, csr_array

from geotraffic.common.columns import Array, group_starts, ratio, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s
from geotraffic.network import road_table
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.results.travel_times.by_departure import CRAWL_KMH
from geotraffic.results.travel_times.open_roads import ENTERED_VEH_H, Ways

if TYPE_CHECKING:
    import networkx

AROUND_S = 300.0
"""Speeds at a time are means over this much of the run, which spans a few signal cycles."""
_TRESPASS_S = 1e7
"""Added for entering streets that are closed to through traffic, and taken off again."""
_MOST_VALUES = 20_000_000

Spots = list[dict[int, float]]


def mean_times_s(network: Network, speed_kmh: Array) -> Array:
    """What each road takes at its mean speed."""
    return 3.6 * network.roads.length_m / np.maximum(speed_kmh, CRAWL_KMH)


def road_times_s(data: RunData, time: str | None) -> Array:
    """What each road takes, with the wait at its end; infinite if it is closed."""
    roads, frames, length_m = data.roads, data.frames, data.network.roads.length_m
    speed_kmh, flow_veh_h = roads["speed_kmh"], roads["flow_veh_h"]
    if time is not None:
        at_s = (parse_clock_s(time) - data.start_s) % 86_400
        if at_s > frames.edges_s[-1]:
            raise InputError(
                f"{time} is not within the run, which starts at {data.summary['start']} and "
                f"lasts {data.summary['duration_min']:g} min."
            )
        spans_s = np.diff(np.clip(frames.edges_s, at_s - AROUND_S / 2, at_s + AROUND_S / 2))
        flow_veh_h, density_veh_km = (
            sum_by(
                frames.road,
                (spans_s / spans_s.sum()) @ each * (frames.to_m - frames.from_m),
                len(length_m),
            )
            / length_m
            for each in (frames.flow_veh_h, frames.density_veh_km)
        )
        speed_kmh = np.minimum(
            ratio(flow_veh_h, density_veh_km * (density_veh_km > 1e-4), roads["running_speed_kmh"]),
            roads["top_speed_kmh"],
        )
    closed = roads["closed"] & (flow_veh_h < ENTERED_VEH_H)
    return np.where(closed, np.inf, mean_times_s(data.network, speed_kmh))


def _between(ways: Ways, time_s: Array, origins: Spots, destinations: Spots) -> Array:
    """Each origin is a node, with arcs to the starts of the roads that follow its own."""
    graph, roads = ways.graph, ways.network.roads
    nodes, first_arc = len(graph.road), group_starts(graph.tail, len(graph.road))
    local = roads.destination_only[graph.road]
    trespass_s = _TRESPASS_S * (local[graph.head] & ~local[graph.tail])
    pace = np.minimum(time_s, 1e30) / roads.length_m
    arcs: dict[tuple[int, int], float] = {}
    for number, spots in enumerate(origins):
        for road, at_m in spots.items():
            for arc in range(*first_arc[road : road + 2]):
                key, cost_s = (
                    (nodes + number, graph.head[arc]),
                    pace[road] * (roads.length_m[road] - at_m) + trespass_s[arc],
                )
                arcs[key] = min(cost_s, arcs.get(key, np.inf))
    tail, head = np.array(list(arcs), np.int64).reshape(-1, 2).T
    cost_s = np.append(time_s[graph.road[graph.tail]] + trespass_s, list(arcs.values())) + 1e-9
    ends = np.append(graph.tail, tail), np.append(graph.head, head)
    matrix = csr_array((cost_s, ends), shape=(nodes + len(origins),) * 2)
    seconds, step = (
        np.full((len(origins), len(destinations)), np.inf),
        max(_MOST_VALUES // nodes, 1),
    )
    copies = {road: np.flatnonzero(graph.road == road) for spots in destinations for road in spots}
    for first in range(0, len(origins), step):
        rows = np.arange(first, min(first + step, len(origins)))
        reached_s = csgraph.dijkstra(matrix, indices=nodes + rows)
        for column, spots in enumerate(destinations):
            for road, at_m in spots.items():
                arrival_s = reached_s[:, copies[road]].min(axis=1) + pace[road] * at_m
                seconds[rows, column] = np.minimum(seconds[rows, column], arrival_s)
    starting: dict[int, list[tuple[int, float]]] = {}
    for row, spots in enumerate(origins):
        for road, at_m in spots.items():
            starting.setdefault(road, []).append((row, at_m))
    for column, spots in enumerate(destinations):
        for road, to_m in spots.items():
            for row, from_m in starting.get(road, ()):
                if from_m <= to_m:
                    seconds[row, column] = min(seconds[row, column], pace[road] * (to_m - from_m))
    return np.where(seconds < 1e20, np.minimum(seconds, 1e20) % _TRESPASS_S, np.nan)


def travel_time_matrix(data: RunData, lonlat: Array, time: str | None) -> Array:
    """Where the nearest roads have no route between them, the nearest connected ones serve."""
    ways, time_s = Ways.of(data), road_times_s(data, time)
    places = list(map(tuple, lonlat.tolist()))
    seconds = np.full((len(places),) * 2, np.nan)
    for connected in (False, True):
        if np.isnan(seconds).any():
            origins, destinations = (
                [ways.locate(place, role, connected=connected) for place in places]
                for role in ("origin", "destination")
            )
            seconds = np.where(
                np.isnan(seconds), _between(ways, time_s, origins, destinations), seconds
            )
    return seconds


def to_networkx(data: RunData, time: str | None) -> networkx.MultiDiGraph:
    """The open roads, with the names that osmnx gives to a time and a speed."""
    import networkx

    time_s = road_times_s(data, time)
    results = {name: column for name, column in data.roads.items() if name != "top_speed_kmh"}
    results |= {"travel_time": time_s, "speed_kph": 3.6 * data.network.roads.length_m / time_s}
    graph = road_table.to_networkx(data.network, results, np.isfinite(time_s))
    # osmnx takes text for a list of nodes, so they are keyed by their OSM id or a negative number.
    keys = {
        name: int(name) if re.fullmatch(r"[1-9][0-9]{0,17}", name) else -1 - row
        for row, name in enumerate(graph)
    }
    networkx.set_node_attributes(graph, {name: name for name in graph}, "junction_id")
    return networkx.relabel_nodes(graph, keys)
