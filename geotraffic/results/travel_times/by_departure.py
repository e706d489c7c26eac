"""Travel times between two points, by departure time, through the simulated speeds and waits."""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from math import inf

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geotraffic.common.columns import Array, Table, group_starts
from geotraffic.common.errors import InputError
from geotraffic.results.model import RunData
from geotraffic.results.road_pieces import first_pieces, speeds_kmh
from geotraffic.results.travel_times.legs import CRAWL_KMH, LegDelays
from geotraffic.results.travel_times.open_roads import ENTERED_VEH_H, Ways


def travel_times(
    data: RunData, origin: tuple[float, float], destination: tuple[float, float], every_s: float
) -> Table:
    """The quickest trip for a departure every `every_s`; NaN where closures leave no route."""
    ways = Ways.of(data)
    for connected in (False, True):
        starts = ways.locate(origin, "origin", connected=connected)
        ends = ways.locate(destination, "destination", connected=connected)
        search = _Search(data, ways, starts, ends)
        if search.has_route():
            break
    else:
        raise InputError(
            f"No route leads from {origin} to {destination}: they lie in parts of the network "
            "that are not connected in that direction. Move one of them to a main road."
        )
    departure_s = np.arange(0, data.frames.edges_s[-1], every_s)
    trips = [search.quickest(start_s) for start_s in departure_s.tolist()]
    arrival_s = np.array([trip.arrival_s for trip in trips])
    road_id = data.network.roads.road_id
    return {
        "departure_s": departure_s,
        "travel_time_s": arrival_s - departure_s,
        "distance_m": np.array([trip.distance_m for trip in trips]),
        "ends_in_run": arrival_s <= data.frames.edges_s[-1],
        "road_ids": np.array([",".join(road_id[trip.roads]) for trip in trips], dtype=object),
    }


@dataclass(frozen=True)
class _Trip:
    arrival_s: float
    distance_m: float
    roads: list[int]


class _Search:
    """A* over the route graph. Leaving later never means arriving earlier, so it is exact.

    The best trip enters roads that are closed to through traffic least often, and is the quickest
    of those that do.
    """

    def __init__(
        self, data: RunData, ways: Ways, origins: dict[int, float], ends: dict[int, float]
    ) -> None:
        self.data = data
        self.origins, self.ends = origins, ends
        roads = data.network.roads
        self.graph = graph = ways.graph
        self.first_arc = group_starts(graph.tail, len(graph.road))
        self.first_piece = first_pieces(data)
        self.delays, turns = LegDelays(data), data.network.whole_turns
        self.first_via = group_starts(turns.via_of, len(turns))
        self.speeds: dict[int, Array] = {}
        self.local = local = roads.destination_only[graph.road].astype(np.int64)
        crosses_local = (turns.over(roads.destination_only) > 0)[graph.turn]
        self.enters = np.maximum((local[graph.head] | crosses_local) - local[graph.tail], 0)
        goals = np.flatnonzero(np.isin(graph.road, list(ends)))

        def least(cost: Array) -> Array:
            """From each node's start to the start of a road that holds the destination."""
            backwards = csr_array((cost, (graph.head, graph.tail)), shape=(len(graph.road),) * 2)
            return dijkstra(backwards, indices=goals, min_only=True)

        free_s = roads.length_m * 3.6 / data.roads["top_speed_kmh"]
        self.least_s = least(free_s[graph.road[graph.tail]])
        self.least_entries = np.rint(least(self.enters + 1e-9))  # a sparse matrix may drop zeros

    def has_route(self) -> bool:
        """Whether any way leads there, on the road itself or off its end."""
        graph = self.graph
        onward = graph.head[np.isin(graph.tail, list(self.origins))]
        ahead = any(self.ends.get(road, -inf) >= at_m for road, at_m in self.origins.items())
        return ahead or bool(np.isfinite(self.least_s[onward]).any())

    def quickest(self, start_s: float) -> _Trip:
        """The best trip that leaves at this time."""
        graph, length_m = self.graph, self.data.network.roads.length_m
        # Items: the fewest entries and the earliest arrival possible; then entries so far, time,
        # node, metres along its road, the previous visit, and the roads crossed since that.
        queue: list[tuple[float, float, int, float, int, float, int, list[int]]] = [
            (0.0, start_s, self.local[road], start_s, road, at_m, -1, [])
            for road, at_m in self.origins.items()
        ]
        heapify(queue)
        visits: list[tuple[list[int], int, float]] = []
        entered_s: dict[int, float] = {}
        best, last = (inf, inf), (-1, 0.0)
        while queue and queue[0][:2] < best:
            _, _, entries, time_s, node, at_m, previous, via = heappop(queue)
            if previous >= 0:
                if time_s >= entered_s.get(node, inf):
                    continue
                entered_s[node] = time_s
            road = int(graph.road[node])
            driven_m = visits[previous][2] + length_m[via].sum() if previous >= 0 else -at_m
            visits.append(([*via, road], previous, driven_m + length_m[road]))
            if self.ends.get(road, -inf) >= at_m:
                arrival_s = self._on_leg(road, road, at_m, self.ends[road], time_s)
                if arrival_s < inf and (entries, arrival_s) < best:
                    best, last = (entries, arrival_s), (len(visits) - 1, driven_m + self.ends[road])
            for arc, via, left_s in self._ways_on(node, at_m, time_s):
                onward, total = int(graph.head[arc]), entries + self.enters[arc]
                bound = total + self.least_entries[onward], left_s + self.least_s[onward]
                if left_s < entered_s.get(onward, inf) and bound[1] < inf:
                    heappush(queue, (*bound, total, left_s, onward, 0.0, len(visits) - 1, via))
        if last[0] < 0:
            return _Trip(np.nan, np.nan, [])
        path, visit = list[int](), last[0]
        while visit >= 0:
            roads, visit, _ = visits[visit]
            path = roads + path
        return _Trip(best[1], last[1], path)

    def _ways_on(
        self, node: int, at_m: float, time_s: float
    ) -> Iterator[tuple[int, list[int], float]]:
        """Each arc off a node, the roads inside its junction, and when a car is past them."""
        network, road, left_s = self.data.network, int(self.graph.road[node]), None
        length_m = network.roads.length_m
        for arc in range(*self.first_arc[node : node + 2]):
            turn = int(self.graph.turn[arc])
            if left_s is None or self.delays.by_turn[road]:
                left_s = self._on_leg(road, len(length_m) + turn, at_m, length_m[road], time_s)
            via = network.whole_turns.via[slice(*self.first_via[turn : turn + 2])].tolist()
            across_s = left_s
            for inner in via:
                across_s = self._drive(inner, 0.0, length_m[inner], across_s)
            yield arc, via, across_s

    def _on_leg(self, road: int, leg: int, at_m: float, goal_m: float, time_s: float) -> float:
        """As `_drive`, for a car that is to leave the road in some way."""
        if not self.delays.by_turn[road]:
            return self._drive(road, at_m, goal_m, time_s)
        pace_s_m = 3.6 / self.data.roads["running_speed_kmh"][road]
        share = self.delays.share(road, at_m, goal_m)
        delay_s = share * self.delays.at_s(leg, time_s - at_m * pace_s_m)
        return float(time_s + max((goal_m - at_m) * pace_s_m + delay_s, 0))

    def _drive(self, road: int, at_m: float, goal_m: float, time_s: float) -> float:
        """When a car that is at `at_m` at `time_s` reaches `goal_m` on the same road."""
        frames = self.data.frames
        first, stop = self.first_piece[road : road + 2]
        if road not in self.speeds:
            self.speeds[road] = self._speeds_m_s(road, slice(first, stop))
        speeds, edges_s = self.speeds[road], frames.edges_s
        interval = int(np.searchsorted(edges_s, time_s, side="right")) - 1
        for piece, end_m in enumerate(np.minimum(frames.to_m[first:stop], goal_m).tolist()):
            while at_m < end_m:
                speed = float(speeds[interval, piece])
                if interval + 1 == len(edges_s):
                    time_s, at_m = time_s + (end_m - at_m) / speed if speed else inf, end_m
                elif (reach_m := at_m + speed * (edges_s[interval + 1] - time_s)) >= end_m:
                    time_s, at_m = time_s + (end_m - at_m) / speed, end_m
                else:
                    interval += 1
                    time_s, at_m = edges_s[interval], reach_m
        return float(time_s)

    def _speeds_m_s(self, road: int, pieces: slice) -> Array:
        """Speeds by interval and piece. An added last row, the road's mean, holds after the run."""
        data = self.data
        speed = speeds_kmh(data, data.frames, pieces).astype(np.float64)
        after = max(data.roads["speed_kmh"][road], CRAWL_KMH)
        speed = np.vstack([speed, np.full(speed.shape[1], after)])
        if data.roads["closed"][road]:  # then it is open only while traffic is seen to enter it
            shut = data.frames.flow_veh_h[:, pieces.start] < ENTERED_VEH_H
            speed[np.append(shut, shut[-1]), 0] = 0
        return speed / 3.6
