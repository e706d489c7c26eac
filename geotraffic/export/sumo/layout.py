"""Roads as SUMO's edges, and turns as links from lane to lane.

A road is one edge, with another where it widens into bays. One that closes for a time starts with
a short gate. A junction is one node, as it is in the run, so the edges of the roads inside it lead
nowhere. SUMO counts lanes from the kerb.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from geotraffic.common.columns import Array, group_starts, max_by
from geotraffic.export.sumo.markup import sumo_id
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.lane_groups import lane_uses, whole_lanes
from geotraffic.network.centroid_connectors import widened
from geotraffic.network.connectivity import compound_sites, site_middles_m
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg

LANE_WIDTH_M = 3.2
BAY_MARK, GATE_MARK = "@bay", "@gate"
_CORNER_M, _JOINT_M, _MOST_TRIMMED = 3.0, 0.5, 0.3
_SHORTEST_BEFORE_BAY_M = 15.0
_GATE_M = 20.0
"""Only the gate is shut, since SUMO keeps the cars that are on a closed edge from leaving it."""
_ROOM_TO_CHANGE_M = 80.0
"""Into a shorter road a car may turn by any lane, as it could not change lanes on it."""


@dataclass(frozen=True, eq=False)
class Edge:
    """A road between the areas of its junctions, or a part of that."""

    id: str
    road: int
    start: int
    end: int
    length_m: float
    shapes: list[Array]
    """A line for each lane."""

    def lane(self, index: int) -> str:
        """A lane's id."""
        return f"{self.id}_{index}"


@dataclass(frozen=True, eq=False)
class Link:
    """A way across a node."""

    origin: Edge
    from_lane: int
    target: Edge
    to_lane: int
    turn: int
    """Its row, or -1 from one part of a road to the next."""

    @cached_property
    def shape(self) -> Array:
        """A curve that leaves and arrives along its lanes."""
        before, start = self.origin.shapes[self.from_lane][-2:]
        end, after = self.target.shapes[self.to_lane][:2]
        leaving, arriving = _unit(np.array([start - before, after - end]))
        reach_m = max(0.4 * float(np.hypot(*(end - start))), 0.05)
        points = np.array([start, start + reach_m * leaving, end - reach_m * arriving, end])
        t = np.linspace(0, 1, 7)[:, None]
        return np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ points


@dataclass(eq=False)
class Node:
    """A junction, or a joint between the parts of a road."""

    id: str
    xy_m: Array
    arriving: list[Edge] = field(default_factory=list)
    leaving: list[Edge] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    """In the order of the arriving edges and their lanes, which SUMO relies on."""


def _unit(steps: Array) -> Array:
    return steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]


def distances_m(xy_m: Array) -> Array:
    """How far along a line each of its points is."""
    return np.append(0, np.cumsum(np.hypot(*np.diff(xy_m, axis=0).T)))


def part_of(xy_m: Array, start: float, end: float) -> Array:
    """A line between two shares of its length."""
    along_m = distances_m(xy_m)
    start_m, end_m = start * along_m[-1], end * along_m[-1]
    inner_m = np.unique(along_m[(along_m > start_m + 0.5) & (along_m < end_m - 0.5)])
    at_m = [start_m, *inner_m, end_m]
    return np.column_stack([np.interp(at_m, along_m, axis) for axis in xy_m.T])


def _beside(xy_m: Array, rightward_m: Array) -> list[Array]:
    ahead = _unit(np.diff(xy_m, axis=0))
    ahead = _unit(np.vstack([ahead[:1], ahead[:-1] + ahead[1:], ahead[-1:]]))
    return [xy_m + each_m * ahead[:, ::-1] * (1, -1) for each_m in rightward_m]


def _junction_radius_m(network: Network, lanes: Array) -> Array:
    """Enough to clear the widest road, where more than two arms meet."""
    roads, count = network.roads, len(network.junctions)
    one_way, ends = roads.opposite < 0, np.append(roads.start, roads.end)
    radius_m = max_by(ends, np.tile(LANE_WIDTH_M * lanes * np.where(one_way, 0.5, 1), 2), count)
    arms = np.bincount(ends, np.tile(np.where(one_way, 1, 0.5), 2), count)
    return np.where(arms > 2, radius_m + _CORNER_M, _JOINT_M)


def _paired(own: list[int], count: int, far: bool, fans: bool) -> Iterator[tuple[int, int]]:
    """Lanes are paired from the side of the turn. The last may fan out into those left over."""
    own, theirs = own[:: -1 if far else 1], range(count)[:: -1 if far else 1]
    yield from zip(own, theirs, strict=False)
    yield from ((own[-1], lane) for lane in theirs[len(own) :] if fans)


def _least_needed(own: list[int], count: int, users: Counter[int], far: bool) -> list[int]:
    """As many of a turn's lanes as its exit has: those that other turns need least."""
    return sorted(sorted(own[:: -1 if far else 1], key=users.__getitem__)[:count])


def _completed(links: list[Link], kept: Mapping[Edge, int]) -> list[Link]:
    """The links of a node, with more where a lane would lead nowhere, or a turn have no way while
    its edges have only the lanes that are `kept`."""
    ways = defaultdict[tuple[Edge, Edge], list[Link]](list)
    for link in links:
        ways[link.origin, link.target].append(link)
    for (origin, target), own in ways.items():
        most = [kept.get(edge, len(edge.shapes)) - 1 for edge in (origin, target)]
        if not any(k.from_lane <= most[0] and k.to_lane <= most[1] for k in own):
            from_lane, to_lane = map(min, most, (own[0].from_lane, own[0].to_lane))
            links = [*links, replace(own[0], from_lane=from_lane, to_lane=to_lane)]
    for origin in dict.fromkeys(link.origin for link in links):
        own = [link for link in links if link.origin is origin]
        for lane in set(range(len(origin.shapes))) - {link.from_lane for link in own}:
            nearest = min(
                own, key=lambda k: (abs(k.from_lane - lane), k.target.end == k.origin.start)
            )
            links = [*links, replace(nearest, from_lane=lane)]
    return sorted(links, key=lambda link: (link.origin.road, link.from_lane))


class Layout:
    """The nodes and edges of a network, without the turns that are `left_out`."""

    def __init__(
        self,
        network: Network,
        plans: Iterable[SignalPlan],
        left_out: Array,
        fewest_lanes: Mapping[int, int],
        closing: Collection[int],
    ) -> None:
        """For a part of the run, some roads have only their `fewest_lanes`, those by the kerb, and
        those that are `closing` have none."""
        self._closing = closing
        self.network, roads, turns = network, network.roads, network.whole_turns
        self.bend_deg, lanes = far_side_deg(network), widened(network, roads.lanes)
        self._lanes = whole_lanes(lanes)
        self._radius_m = _junction_radius_m(network, whole_lanes(roads.lanes))
        self._site, self.crossed_m = compound_sites(network), turns.over(roads.length_m)
        places = zip(network.junctions.junction_id, site_middles_m(network), strict=True)
        self.nodes = [Node(sumo_id(name), xy_m) for name, xy_m in places]
        lonlat, line = shapely.get_coordinates(roads.geometry, return_index=True)
        lines_m = np.split(network.plane.to_m(lonlat), group_starts(line, len(roads))[1:-1])
        uses = {each.road: each for each in lane_uses(network, lanes, plans)}
        self.of_road: list[list[Edge]] = []
        lanes_of_turn = {}
        for road, line_m in enumerate(lines_m):
            at_end, bay_m, far_bays = int(self._lanes[road]), np.inf, 0
            if each := uses.get(road):
                at_end, bay_m = max(at_end, max(map(max, each.use)) + 1), each.bay_m
                far_bays = min(each.use[np.abs(self.bend_deg[each.turns]).argmin()])
                for turn, use in zip(each.turns.tolist(), each.use, strict=True):
                    lanes_of_turn[turn] = sorted(at_end - 1 - lane for lane in use)
            self.of_road.append(self._edges(road, line_m, at_end, bay_m, far_bays))
        rows = np.flatnonzero(~left_out & ~roads.inside_junction[turns.from_road]).tolist()
        users = defaultdict[int, Counter[int]](Counter)
        for turn in rows:
            every = list(range(len(self.of_road[turns.from_road[turn]][-1].shapes)))
            users[turns.from_road[turn]].update(lanes_of_turn.setdefault(turn, every))
        for turn in rows:
            origin = self.of_road[turns.from_road[turn]][-1]
            target, bend_deg = self.of_road[turns.to_road[turn]][0], self.bend_deg[turn]
            count, far = len(target.shapes), bend_deg > TURNING_DEG
            own = _least_needed(lanes_of_turn[turn], count, users[origin.road], far)
            fans = abs(bend_deg) < TURNING_DEG or target.length_m < _ROOM_TO_CHANGE_M
            self.nodes[origin.end].links += [
                Link(origin, from_lane, target, to_lane, turn)
                for from_lane, to_lane in _paired(own, count, far, fans)
            ]
        kept = {edge: n for road, n in fewest_lanes.items() for edge in self.before_bays(road)}
        for node in self.nodes:
            node.links = _completed(node.links, kept)

    def before_bays(self, road: int) -> list[Edge]:
        """The edges of a road on which its lanes can be shut."""
        edges = self.of_road[road]
        return edges[:-1] if edges[-1].id.endswith(BAY_MARK) else edges

    def _edges(
        self, road: int, line_m: Array, at_end: int, bay_m: float, far_bays: int
    ) -> list[Edge]:
        roads, along = self.network.roads, int(self._lanes[road])
        length_m, start, end = float(roads.length_m[road]), roads.start[road], roads.end[road]
        first, last = np.minimum(self._radius_m[[start, end]] / length_m, _MOST_TRIMMED)
        if not roads.inside_junction[road]:
            start, end = self._site[[start, end]]
        name, side = sumo_id(roads.road_id[road]), 1 if self.network.driving_side == "right" else -1
        far_bays = min(far_bays, at_end - along)

        def edge(name: str, start: int, end: int, shares: tuple[float, float], lanes: int) -> Edge:
            middle = 0.5 * along if roads.opposite[road] < 0 else 0
            outward_m = LANE_WIDTH_M * (lanes - np.arange(lanes) - 0.5 - middle)
            shapes = _beside(part_of(line_m, *shares), side * outward_m)
            own_m = max(length_m * (shares[1] - shares[0]), 0.1)
            made = Edge(name, road, start, end, own_m, shapes)
            self.nodes[start].leaving.append(made)
            self.nodes[end].arriving.append(made)
            return made

        split, joint = 1 - last - bay_m / length_m, 2 * _JOINT_M / length_m
        has_bays = at_end > along and (split - first) * length_m >= _SHORTEST_BEFORE_BAY_M
        lanes, until = (along, split) if has_bays else (at_end, 1 - last)
        parts, gate = [("", first, lanes)], _GATE_M / length_m
        if road in self._closing and until - first > 2 * gate:
            parts = [(GATE_MARK, first, lanes), ("", first + gate, lanes)]
        if has_bays:
            parts.append((BAY_MARK, split, at_end))

        edges, nodes = [], [start]
        for (mark, share, lanes), (next_mark, next_share, _) in pairwise(parts):
            nodes.append(len(self.nodes))
            self.nodes.append(Node(name + (mark or next_mark), part_of(line_m, 0, next_share)[-1]))
            shares = share, next_share - joint
            edges.append(edge(name + mark, nodes[-2], nodes[-1], shares, lanes))
        mark, share, lanes = parts[-1]
        edges.append(edge(name + mark, nodes[-1], end, (share, 1 - last), lanes))
        for before, after in pairwise(edges):
            had, has = len(before.shapes), len(after.shapes)
            near_bays = max(has - had - far_bays, 0)
            self.nodes[before.end].links = [
                Link(before, min(max(lane - near_bays, 0), had - 1), after, lane, -1)
                for lane in range(has)
            ]
        return edges
