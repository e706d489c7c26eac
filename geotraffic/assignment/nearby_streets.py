"""Where trips start and end when their own street is shut: on the nearest open one."""

import numpy as np
import shapely

from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.common.columns import Array, expand, ratio, sum_by
from geotraffic.network.frontage import fronted_roads
from geotraffic.network.geometry import LocalPlane
from geotraffic.network.model import Network

WALK_M = 400.0
MOVING_KMH = 30.0
"""The way to the other street is timed as a drive. A closure then neither gains by shortening its
own street's trips, nor is judged by the walks of those who live there."""
_MOVING_S = 1e6
"""What another street is felt to cost: more than any route to a trip's own."""
_OFF_EDGE_S, _S_PER_M = 1e5, 10.0
"""And what a street that is no entrance adds, and each metre: so the nearest is mostly taken."""
_MOST_ROADS = 60


def end_points_m(
    network: Network, pairs: Pairs, ends: Array, plane: LocalPlane, *, arriving: bool
) -> Array:
    """Where some ends' trips start or finish; for both directions of a street, in its middle."""
    end, k = expand(np.diff(pairs.first_road)[ends])
    junction = (network.roads.end if arriving else network.roads.start)[
        pairs.road[pairs.first_road[ends[end]] + k]
    ]
    xy_m = plane.to_m(np.column_stack([network.junctions.lon, network.junctions.lat])[junction])
    sizes = np.bincount(end, minlength=len(ends))
    return np.column_stack([ratio(sum_by(end, axis, len(ends)), sizes, np.inf) for axis in xy_m.T])


def at_boundary(network: Network, roads: Array, *, arriving: bool) -> Array:
    """Whether each of some roads ends, or else starts, where the data was cut."""
    return network.junctions.at_boundary[
        (network.roads.end if arriving else network.roads.start)[roads]
    ]


class Walks:
    """Finds the streets within walking distance."""

    def __init__(self, network: Network, closed: Array) -> None:
        self._lines_m = network.plane.project(network.roads.geometry)
        self._tree, self._closed, self._network = shapely.STRtree(self._lines_m), closed, network
        self._fronted = fronted_roads(network)

    def around(self, point_m: Array, *, arriving: bool, from_outside: bool) -> tuple[Array, Array]:
        """The roads near a point, the best first, and what it is felt to cost to use each.

        Traffic `from_outside` the network, or to it, takes another entrance or exit if it can.
        """
        if not np.isfinite(point_m).all():
            return np.empty(0, np.int64), np.empty(0)
        point = shapely.points(point_m)
        roads = np.sort(self._tree.query(point, "dwithin", WALK_M))
        at_edge = from_outside & at_boundary(self._network, roads, arriving=arriving)
        usable = (self._fronted[roads] | at_edge) & ~self._closed[roads]
        roads, at_edge = roads[usable], at_edge[usable]
        # A car drives its first and last roads in full, so the right end must be near too.
        lines = self._lines_m[roads]
        away_m = (
            shapely.distance(lines, point)
            + shapely.distance(shapely.get_point(lines, -arriving), point)
        ) / 2
        felt_s = _S_PER_M * np.minimum(away_m, 2 * WALK_M) + _OFF_EDGE_S * (from_outside & ~at_edge)
        order = np.argsort(felt_s, kind="stable")[:_MOST_ROADS]
        return roads[order], _MOVING_S + felt_s[order]


def with_walks(network: Network, pairs: Pairs, lost: Array, closed: Array) -> Pairs:
    """The pairs, of which the `lost` may also use the streets near their ends, at a high cost."""
    walks, sizes = Walks(network, closed), [np.diff(pairs.first_road)]
    roads, extra_s, sides = [pairs.road], [np.zeros(len(pairs.road))], []
    for side, arriving in ((pairs.origin.copy(), False), (pairs.destination.copy(), True)):
        ends, row = np.unique(side[lost], return_inverse=True)
        side[lost] = sum(map(len, sizes)) + row
        for end, point_m in zip(
            ends, end_points_m(network, pairs, ends, network.plane, arriving=arriving), strict=True
        ):
            own = pairs.road[pairs.first_road[end] : pairs.first_road[end + 1]]
            near, felt_s = walks.around(
                point_m,
                arriving=arriving,
                from_outside=bool(at_boundary(network, own, arriving=arriving).all()),
            )
            other = ~np.isin(near, own)
            roads += [own, near[other]]
            extra_s += [np.zeros(len(own)), felt_s[other]]
            sizes.append(np.array([len(own) + other.sum()]))
        sides.append(side)
    first_road = np.append(0, np.cumsum(np.concatenate(sizes)))
    return Pairs(first_road, np.concatenate(roads), sides[0], sides[1], np.concatenate(extra_s))


def moved(routes: Routes) -> Array:
    """A mask of the routes that start or end on another street than their pair's."""
    return routes.bias < -_MOVING_S / 2


def way_s(felt_s: Array) -> Array:
    """The time to another street, from what it is felt to cost."""
    return (np.round(felt_s) % _OFF_EDGE_S) / _S_PER_M * 3.6 / MOVING_KMH


def moving_s(routes: Routes) -> Array:
    """The time between each route's ends and its pair's own."""
    return moved(routes) * way_s(-routes.bias)
