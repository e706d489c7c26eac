"""Times between many places at once, and a graph for other tools, at the mean times of the legs."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csgraph, csr_array

from geotraffic.common.columns import Array, group_starts, min_by, ratio, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s
from geotraffic.network import road_table
from geotraffic.results.model import RunData
from geotraffic.results.travel_times.legs import LegDelays, mean_times_s
from geotraffic.results.travel_times.open_roads import ENTERED_VEH_H, Ways

if TYPE_CHECKING:
    import networkx

AROUND_S = 300.0
"""Speeds at a time are means over this much of the run, which spans a few signal cycles."""
_TRESPASS_S = 1e7
"""Added for entering streets that are closed to through traffic, and taken off again."""
_MOST_VALUES = 20_000_000

Spots = list[dict[int, float]]


def _span_s(data: RunData, time: str | None) -> tuple[float, float] | None:
    if time is None:
        return None
    at_s = (parse_clock_s(time) - data.start_s) % 86_400
    if at_s > data.frames.edges_s[-1]:
        raise InputError(
            f"{time} is not within the run, which starts at {data.summary['start']} and "
            f"lasts {data.summary['duration_min']:g} min."
        )
    return at_s - AROUND_S / 2, at_s + AROUND_S / 2


def _road_times_s(data: RunData, span_s: tuple[float, float] | None) -> Array:
    """What each road takes at its mean speed; infinite if it is closed."""
    roads, frames, length_m = data.roads, data.frames, data.network.roads.length_m
    speed_kmh, flow_veh_h = roads["speed_kmh"], roads["flow_veh_h"]
    if span_s:
        spans_s = np.diff(np.clip(frames.edges_s, *span_s))
        weights, piece_m = spans_s / spans_s.sum(), frames.to_m - frames.from_m
        flow_veh_h, density_veh_km = (
            sum_by(frames.road, weights @ each * piece_m, len(length_m)) / length_m
            for each in (frames.flow_veh_h, frames.density_veh_km)
        )
        speed_kmh = np.minimum(
            ratio(flow_veh_h, density_veh_km * (density_veh_km > 1e-4), roads["running_speed_kmh"]),
            roads["top_speed_kmh"],
        )
    closed = roads["closed"] & (flow_veh_h < ENTERED_VEH_H)
    return np.where(closed, np.inf, mean_times_s(data.network, speed_kmh))


class _MeanTimes:
    """Those of a whole run, or of the minutes around a time."""

    def __init__(self, data: RunData, time: str | None) -> None:
        network, span_s, self._delays = data.network, _span_s(data, time), LegDelays(data)
        self._length_m, self.road_s = network.roads.length_m, _road_times_s(data, span_s)
        free_s = mean_times_s(network, data.roads["running_speed_kmh"])
        self.road_s = np.where(self._delays.by_turn, free_s, self.road_s)
        """Without the delays that differ by turn."""
        self.delay_s = np.nan_to_num(self._delays.means_s(span_s))
        """Per leg."""
        self.crossing_s = network.whole_turns.over(self.road_s)

    def along_s(self, road: int, leg: int, from_m: float, to_m: float) -> float:
        """Between two points of a road, for a car that is to leave it in some way."""
        driving_s = min(self.road_s[road], 1e30) * (to_m - from_m) / self._length_m[road]
        return float(driving_s + self.delay_s[leg] * self._delays.share(road, from_m, to_m))


def _between(ways: Ways, times: _MeanTimes, origins: Spots, destinations: Spots) -> Array:
    """Each origin is a node, with arcs to the starts of the roads that follow its own."""
    graph, roads = ways.graph, ways.network.roads
    nodes, first_arc = len(graph.road), group_starts(graph.tail, len(graph.road))
    local, leg = roads.destination_only[graph.road], len(roads) + graph.turn
    crosses_local = ways.network.whole_turns.over(roads.destination_only) > 0
    enters = local[graph.head] | crosses_local[graph.turn]
    across_s = _TRESPASS_S * (enters & ~local[graph.tail]) + times.crossing_s[graph.turn]
    arcs: dict[tuple[int, int], float] = {}
    starting: dict[int, list[tuple[int, float]]] = {}
    for number, spots in enumerate(origins):
        for road, at_m in spots.items():
            starting.setdefault(road, []).append((number, at_m))
            for arc in range(*first_arc[road : road + 2]):
                key = (nodes + number, graph.head[arc])
                cost_s = times.along_s(road, leg[arc], at_m, roads.length_m[road]) + across_s[arc]
                arcs[key] = min(cost_s, arcs.get(key, np.inf))
    tail, head = np.array(list(arcs), np.int64).reshape(-1, 2).T
    cost_s = times.road_s[graph.road[graph.tail]] + times.delay_s[leg] + across_s
    cost_s = np.append(cost_s, list(arcs.values())).clip(0) + 1e-9
    ends = np.append(graph.tail, tail), np.append(graph.head, head)
    matrix = csr_array((cost_s, ends), shape=(nodes + len(origins),) * 2)
    seconds = np.full((len(origins), len(destinations)), np.inf)
    step = max(_MOST_VALUES // nodes, 1)
    copies = {road: np.flatnonzero(graph.road == road) for spots in destinations for road in spots}
    for first in range(0, len(origins), step):
        rows = np.arange(first, min(first + step, len(origins)))
        reached_s = csgraph.dijkstra(matrix, indices=nodes + rows)
        for column, spots in enumerate(destinations):
            for road, at_m in spots.items():
                last_s = times.along_s(road, road, 0, at_m)
                arrival_s = reached_s[:, copies[road]].min(axis=1) + last_s
                seconds[rows, column] = np.minimum(seconds[rows, column], arrival_s)
    for column, spots in enumerate(destinations):
        for road, to_m in spots.items():
            for row, from_m in starting.get(road, ()):
                if from_m <= to_m:
                    direct_s = times.along_s(road, road, from_m, to_m)
                    seconds[row, column] = min(seconds[row, column], direct_s)
    return np.where(seconds < 1e20, np.minimum(seconds, 1e20) % _TRESPASS_S, np.nan)


def travel_time_matrix(data: RunData, lonlat: Array, time: str | None) -> Array:
    """Where the nearest roads have no route between them, the nearest connected ones serve."""
    ways, times = Ways.of(data), _MeanTimes(data, time)
    places = list(map(tuple, lonlat.tolist()))
    seconds = np.full((len(places),) * 2, np.nan)
    for connected in (False, True):
        if np.isnan(seconds).any():
            origins, destinations = (
                [ways.locate(place, role, connected=connected) for place in places]
                for role in ("origin", "destination")
            )
            found_s = _between(ways, times, origins, destinations)
            seconds = np.where(np.isnan(seconds), found_s, seconds)
    return seconds


def _edge_times_s(data: RunData, time: str | None) -> Array:
    """An edge has one time for all its turns: that of the quickest which has traffic.

    What the others take longer goes to the roads that they lead into, as a mean over their cars.
    """
    times, turns, count = _MeanTimes(data, time), data.network.whole_turns, len(data.network.roads)
    flow_veh_h, delay_s = data.whole_turns["flow_veh_h"], times.delay_s[count:]
    used = flow_veh_h >= ENTERED_VEH_H
    least_s = min_by(turns.from_road[used], delay_s[used], count)
    least_s = np.where(np.isinf(least_s), times.delay_s[:count], least_s)
    more_s = (delay_s - least_s[turns.from_road]) * used
    more_s, into_veh_h = (sum_by(turns.to_road, flow_veh_h * each, count) for each in (more_s, 1))
    return times.road_s + least_s + ratio(more_s, into_veh_h)


def to_networkx(data: RunData, time: str | None) -> networkx.MultiDiGraph:
    """The open roads, with the names that osmnx gives to a time and a speed."""
    import networkx

    time_s = _edge_times_s(data, time)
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
