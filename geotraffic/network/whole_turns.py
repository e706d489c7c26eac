"""The turns that are simulated: from arm to arm, however many nodes a junction is drawn with."""

import heapq
from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts, sum_by
from geotraffic.network.route_graph import RouteGraph
from geotraffic.network.schema import Elements


@dataclass(frozen=True, eq=False)
class WholeTurns:
    """Sorted like the drawn turns, of which each is one, or several in a row.

    None ends on a road inside a junction. Some start on one, for the cars that set off there.
    """

    from_road: Array
    to_road: Array
    part: Array
    """The drawn turns of each in driving order, with its own row in `part_of`."""
    part_of: Array
    via: Array
    """Likewise the roads that each runs over inside its junction."""
    via_of: Array
    graph: RouteGraph

    def __len__(self) -> int:
        return len(self.from_road)

    @property
    def first_part(self) -> Array:
        """The drawn turn with which each begins."""
        return self.part[group_starts(self.part_of, len(self))[:-1]]

    def rows(self, from_road: Array, to_road: Array) -> Array:
        """The row of the turn between each two roads, or -1."""
        keys = self.from_road.astype(np.int64) << 32 | self.to_road
        wanted = from_road.astype(np.int64) << 32 | to_road
        row = np.searchsorted(keys, wanted)
        return np.where((np.append(keys, -1)[row] == wanted) & (wanted >= 0), row, -1)

    def over(self, of_roads: Array) -> Array:
        """For each turn, the sum of a value over the roads inside its junction."""
        return sum_by(self.via_of, of_roads[self.via], len(self))

    def elements(self, of_roads: Array) -> Array:
        """A value of the roads as one of the roads and then the turns, to add up along routes."""
        return np.append(of_roads, self.over(of_roads))

    def using(self, drawn: Array) -> Array:
        """The rows of the turns that take some drawn ones."""
        return np.unique(self.part_of[np.isin(self.part, drawn)])

    def onto_roads(self, of_turns: Array, road_count: int) -> Array:
        """For each road inside a junction, the sum of a value over the turns that run over it."""
        return sum_by(self.via, of_turns[self.via_of], road_count)

    def onto_drawn(self, of_turns: Array, drawn_count: int) -> Array:
        """For each drawn turn, the sum of a value over the whole turns that take it."""
        return sum_by(self.part, of_turns[self.part_of], drawn_count)


def _ways_through(network: Elements, graph: RouteGraph) -> list[tuple[int, int, list[int]]]:
    """The shortest ways over inner roads: their first and last nodes, and their drawn turns."""
    inner = network.roads.inside_junction[graph.road]
    first, within = group_starts(graph.tail, len(inner)).tolist(), inner.tolist()
    head, turn, road = graph.head.tolist(), graph.turn.tolist(), graph.road.tolist()
    length_m, ways = network.roads.length_m.tolist(), []
    for start in np.unique(graph.tail[inner[graph.head]]).tolist():
        if within[start] and start != road[start]:  # no trip starts on a copy
            continue
        queue: list[tuple[float, int, list[int]]] = [(0.0, start, [])]
        passed, left_by = set(), set()
        while queue:
            so_far_m, node, path = heapq.heappop(queue)
            if path and not within[node]:
                if len(path) > 1 and road[node] not in left_by:
                    ways.append((start, node, path))
                left_by.add(road[node])
            elif node not in passed:
                passed.add(node)
                for arc in range(first[node], first[node + 1]):
                    more_m = length_m[road[head[arc]]] * within[head[arc]]
                    heapq.heappush(queue, (so_far_m + more_m, head[arc], [*path, turn[arc]]))
    return ways


def find_whole_turns(network: Elements, graph: RouteGraph) -> WholeTurns:
    """The ways from arm to arm in the graph of drawn turns, which obeys every banned path."""
    turns, count = network.turns, len(network.roads)
    ways = _ways_through(network, graph)
    tail, head = np.array([way[:2] for way in ways], np.int64).reshape(-1, 2).T
    direct = np.flatnonzero(~network.roads.inside_junction[turns.to_road])
    own = np.flatnonzero(tail < count)
    keys = np.append(
        turns.from_road[direct].astype(np.int64) * count + turns.to_road[direct],
        (tail * count + graph.road[head])[own],
    )
    keys, chosen = np.unique(keys, return_index=True)
    sizes = np.append(np.ones(len(direct)), [len(ways[k][2]) for k in own]).astype(np.int64)
    parts = np.concatenate([direct, *(ways[k][2] for k in own)]).astype(np.int64)
    part_of, step = expand(sizes[chosen])
    part = parts[(np.cumsum(sizes) - sizes)[chosen][part_of] + step]

    kept = np.isin(graph.turn, direct)
    tail, head = np.append(graph.tail[kept], tail), np.append(graph.head[kept], head)
    turn = np.searchsorted(keys, graph.road[tail] * count + graph.road[head])
    order = np.lexsort((turn, tail))
    return WholeTurns(
        *np.divmod(keys, count),
        part=part,
        part_of=part_of,
        via=turns.from_road[part[step > 0]],
        via_of=part_of[step > 0],
        graph=RouteGraph(graph.road, tail[order], head[order], turn[order]),
    )
