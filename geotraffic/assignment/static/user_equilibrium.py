"""User-equilibrium assignment on the graph of turns."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from geotraffic.assignment import shortest_paths
from geotraffic.assignment.behaviour import Behaviour, least
from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.common.columns import Array, expand, group_starts, offsets, sum_by
from geotraffic.junctions.give_way_and_roundabout_capacity import HOUR_S
from geotraffic.network.model import Network, locality
from geotraffic.network.route_graph import RouteGraph

_SWEEPS_PER_ROUND = 3
_SEARCHES_PER_TASK = 32
_ROADS_PER_THREAD = 1000


def _from_origin(pairs: Pairs) -> Array:
    """A pair is searched from whichever of its ends serves more pairs."""
    leaving, arriving = (np.bincount(end)[end] for end in (pairs.origin, pairs.destination))
    return leaving >= arriving


def search_work(pairs: Pairs, road_count: int) -> int:
    """About how many roads the searches visit that find a route for every pair."""
    forward = _from_origin(pairs)
    searches = len(np.unique(pairs.origin[forward])) + len(np.unique(pairs.destination[~forward]))
    return max(searches * road_count, 1)


def _searches(
    ends: tuple[Array, Array, Array], chosen: Array, root: Array, target: Array
) -> shortest_paths.Searches:
    pair = np.flatnonzero(chosen)
    pair = pair[np.argsort(root[pair], kind="stable")]
    roots, first = np.unique(root[pair], return_index=True)
    columns = ends[0], ends[1], roots, np.append(first, len(pair)), pair, target[pair]
    first_road, road, roots, first, pair, target = (each.astype(np.int64) for each in columns)
    return shortest_paths.Searches(first_road, road, ends[2], roots, first, pair, target)


class Router:
    """Finds and balances routes for fixed pairs on a fixed graph.

    Costs have a row per element (see `gradient_projection.py`); a closed one is infinite.
    """

    def __init__(
        self,
        graph: RouteGraph,
        turn_count: int,
        pairs: Pairs,
        threads: int = 1,
        locality: Array | None = None,
    ) -> None:
        """`locality` is a key that sorts near roads together. It affects speed only."""
        self.pairs, self.road_count = pairs, int(graph.road.max()) + 1
        order = np.argsort(graph.road if locality is None else locality[graph.road], kind="stable")
        node = np.argsort(order)
        self._graph = RouteGraph(graph.road[order], node[graph.tail], node[graph.head], graph.turn)
        self.element_count = self.road_count + turn_count
        self._threads = max(min(threads, self.road_count // _ROADS_PER_THREAD), 1)
        end_count, forward = len(pairs.first_road) - 1, _from_origin(pairs)
        # Ends are listed twice: to start on, and with every node of their roads to finish on.
        first_node, by_road = (
            group_starts(graph.road, self.road_count),
            np.argsort(graph.road, kind="stable"),
        )
        copies = np.diff(first_node)[pairs.road]
        member, copy = expand(copies)
        extra_s = np.zeros(len(pairs.road)) if pairs.extra_s is None else pairs.extra_s
        ends = (
            np.append(pairs.first_road[:-1], len(pairs.road) + offsets(copies)[pairs.first_road]),
            node[np.append(pairs.road, by_road[first_node[pairs.road[member]] + copy])],
            np.append(extra_s, extra_s[member]),
        )
        origin, destination = pairs.origin, end_count + pairs.destination
        self._directions = [
            (self._arcs(forward=True), _searches(ends, forward, origin, destination)),
            (self._arcs(forward=False), _searches(ends, ~forward, destination, origin)),
        ]

    @classmethod
    def on(cls, network: Network, pairs: Pairs, threads: int) -> Router:
        """The router for the ways that a network allows."""
        return cls(
            network.whole_turns.graph, len(network.whole_turns), pairs, threads, locality(network)
        )

    def _arcs(self, *, forward: bool) -> shortest_paths.Arcs:
        graph = self._graph
        tail, head = (graph.tail, graph.head) if forward else (graph.head, graph.tail)
        order, first = np.argsort(tail, kind="stable"), group_starts(tail, len(graph.road))
        columns = first, head[order], tail[order], graph.turn[order] + self.road_count, graph.road
        first, head, tail, element, road = (column.astype(np.uint32) for column in columns)
        return shortest_paths.Arcs(first, head, tail, element, np.empty(0), road, forward)

    def quickest(self, cost: Array, to_beat: Array) -> tuple[Array, Routes]:
        """Each pair's least cost, and without flow, the routes that cost less than `to_beat`."""
        count = len(self.pairs)
        lowest, start, size = np.empty(count), np.zeros(count, np.int64), np.zeros(count, np.int64)
        node_cost = cost[self._graph.road]
        directions = [
            (arcs._replace(cost=cost[arcs.element] + node_cost[arcs.head]), searches)
            for arcs, searches in self._directions
        ]
        sample = directions[0][0].cost[::7]
        sample = sample[np.isfinite(sample) & (sample > 0)]
        width = float(np.median(sample)) / 4 if len(sample) else 1.0

        def task(direction: int, first: int) -> tuple[Array, Array]:
            arcs, searches = directions[direction]
            todo = np.arange(first, min(first + _SEARCHES_PER_TASK, len(searches.root)))
            pairs = searches.pair[searches.first_pair[first] : searches.first_pair[todo[-1] + 1]]
            queue_room, route_room = 4 * self.element_count, 256 * len(pairs)
            while True:
                elements = np.empty(route_room, np.uint32)
                scratch = self._scratch(queue_room)
                done, filled = shortest_paths.find_routes(
                    arcs,
                    node_cost,
                    searches,
                    todo,
                    scratch,
                    width,
                    to_beat,
                    lowest,
                    start,
                    size,
                    elements,
                )
                if done == len(todo):
                    break
                queue_room, route_room = 2 * queue_room, 4 * route_room
            pairs = pairs[size[pairs] > 0]
            return pairs, elements[:filled].copy()

        tasks = [
            (direction, first)
            for direction, (_, searches) in enumerate(directions)
            for first in range(0, len(searches.root), _SEARCHES_PER_TASK)
        ]
        with ThreadPoolExecutor(self._threads) as pool:
            found = list(pool.map(lambda arguments: task(*arguments), tasks))
        offset = 0
        for pairs, elements in found:
            start[pairs] += offset
            offset += len(elements)
        new = np.flatnonzero(size)
        elements = np.concatenate([np.empty(0, np.uint32), *(elements for _, elements in found)])
        nothing = np.zeros(len(new))
        return lowest, Routes(new, nothing, nothing, start[new], size[new], elements)

    def _scratch(self, queue_room: int) -> shortest_paths.Scratch:
        count = len(self._graph.road)
        return shortest_paths.Scratch(
            label=np.empty(count),
            arc=np.empty(count, np.int32),
            wanted=np.empty(count, np.bool_),
            bucket=np.empty(shortest_paths.BUCKETS, np.int32),
            earlier=np.empty(queue_room, np.int32),
            queued=np.empty(queue_room, np.uint32),
        )

    def priced(self, curves: Array, routes: Routes) -> Array:
        """Each element's cost at the flows of some routes."""
        cost = np.empty(self.element_count)
        gradient_projection.price(curves, HOUR_S, routes.flows_veh_h(self.element_count), cost)
        return cost

    def balance(
        self,
        curves: Array | Callable[[Routes], Array],
        drivers: Array | Behaviour,
        routes: Routes,
        *,
        rounds: int,
        gap: float,
        worth: float = 0.0,
        unreal: Callable[[Routes], Array] | None = None,
    ) -> Routes:
        """Move flow to quicker routes, starting from `routes`, for at most `rounds` searches.

        The curves may depend on the routes' flows, and `drivers` may be just each pair's flow. It
        stops once they could save less than the share `gap` of their time. A new route is taken up
        only if it saves more than `worth`. Pairs that cannot be reached get no route. `unreal`
        gives the part of routes' costs that makes nobody give way.
        """
        drivers = drivers if isinstance(drivers, Behaviour) else Behaviour(drivers)
        pairs, count, pair_veh_h = (
            self.pairs,
            len(self.pairs),
            drivers.wanted_veh_h * drivers.driving,
        )
        table = curves(routes) if callable(curves) else curves
        shut = np.isinf(table[:, gradient_projection.FREE])
        routes = routes.take((routes.along(shut) == 0) & np.isfinite(pairs.access_s(routes)))
        routes = routes.carrying(pair_veh_h)
        for number in range(rounds):
            table = curves(routes) if callable(curves) and number else table
            cost = self.priced(table, routes)
            paid = routes.along(cost) + pairs.access_s(routes)
            felt = drivers.felt_s(routes, paid)
            to_beat = least(routes, np.minimum(paid, felt), count) * (1 - 1e-9) - worth
            lowest, new = self.quickest(cost, to_beat)
            best = least(routes, felt, count)
            unloaded = np.isinf(best[new.pair])
            best[new.pair] = lowest[new.pair]
            known, known_felt = routes, felt
            routes = routes.plus(replace(new, veh_h=np.where(unloaded, pair_veh_h[new.pair], 0)))
            access, now = pairs.access_s(routes), drivers
            if unreal:
                now = drivers.beyond(
                    routes, drivers.felt_s(routes, routes.along(cost) + access), unreal(routes)
                )
            regret = now.regret_veh_s_h(known, known_felt, best)
            if not unloaded.any() and regret <= gap * (known.veh_h @ np.minimum(felt, HOUR_S)):
                return known
            veh_h = now.shift(
                table, HOUR_S, replace(routes, bias=routes.bias - access), _SWEEPS_PER_ROUND
            )
            idle = sum_by(routes.pair, veh_h, count) == 0
            # A route with a constant is kept, as it would lose that if it were found again.
            routes = replace(routes, veh_h=veh_h).take(
                (veh_h > 0) | idle[routes.pair] | (routes.bias != 0)
            )
        return routes
