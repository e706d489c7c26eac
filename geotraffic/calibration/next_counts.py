"""Where to count next: the sites whose counts would narrow the flows most.

The errors in the logarithms of the flows are taken as a Gaussian process, as in `kriging.py`, with
fixed weights of our own. What a count would tell then follows from where it is,
whatever it turns out to be. Sites are chosen one by one, each given the counts and those before it.
"""

import numpy as np
from scipy import sparse

from geotraffic.assignment.routes import Routes
from geotraffic.calibration.flow_ranges import FLOOR_VEH_H
from geotraffic.calibration.likeness import RoadGroups
from geotraffic.common.columns import Array, Table
from geotraffic.network.connectivity import inner_roads
from geotraffic.network.geometry import ground_phase
from geotraffic.network.model import Network
from geotraffic.network.place_names import street_names
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.trips.synthetic.representatives import representatives

SITES = 10
_ONE_SITE_M = 60.0
"""Stretches this near to a site, such as its other carriageway, are not proposed again."""
_CANDIDATES, _MOST_COUNTED = 400, 600
"""So many stretches stand for the whole map, and so many for those that have a count."""
_LEVEL, _NOISE = 0.03, 0.04
"""The variance that all roads share, and that of a single count."""
_SAME_CARS, _NAME, _STROKE, _NEARBY, _AS_BUSY = 0.08, 0.02, 0.02, 0.03, 0.03
"""The variance that goes with each likeness."""


def _same_cars(network: Network, rows: Array, routes: Routes) -> Array:
    """Between some stretches: the flow of the cars that drive both, over their geometric mean."""
    opposite, routes = network.roads.opposite[rows], routes.packed()
    stretch_of = np.full(len(network.roads) + len(network.whole_turns), -1, np.int16)
    stretch_of[opposite[opposite >= 0]] = np.flatnonzero(opposite >= 0)
    stretch_of[rows] = np.arange(len(rows))
    stretch = stretch_of[routes.elements]
    at = np.flatnonzero(stretch >= 0)
    route = np.searchsorted(routes.start, at, side="right") - 1
    entries = np.sqrt(np.maximum(routes.veh_h[route], 0)), (stretch[at], route)
    passing = sparse.csr_array(entries, shape=(len(rows), len(routes.pair)))
    shared_veh_h = (passing @ passing.T).toarray()
    size = np.sqrt(np.diag(shared_veh_h) + 1)
    return shared_veh_h / np.outer(size, size)


def _covariance(network: Network, rows: Array, one_way_veh_h: Array, routes: Routes) -> Array:
    """Between the errors on some stretches."""
    alike = RoadGroups(network).likenesses(rows, rows)
    log_flow = np.log(one_way_veh_h[rows] + FLOOR_VEH_H)
    as_busy = np.exp(-(np.subtract.outer(log_flow, log_flow) ** 2))
    by_place = _NAME * alike.same_name + _STROKE * alike.same_stroke + _NEARBY * alike.nearby
    return _LEVEL + _SAME_CARS * _same_cars(network, rows, routes) + by_place + _AS_BUSY * as_busy


def _given_counts(covariance: Array, uncounted: int) -> Array:
    """The covariance that is left among the first so many stretches, once the rest are counted."""
    own, theirs = slice(uncounted), slice(uncounted, None)
    among_counts = covariance[theirs, theirs] + _NOISE * np.eye(len(covariance) - uncounted)
    explained = covariance[own, theirs] @ np.linalg.solve(among_counts, covariance[theirs, own])
    return covariance[own, own] - explained


def _most_telling(
    covariance: Array, importance: Array, xy_m: Array, is_offered: Array
) -> list[int]:
    """The offered stretches that in turn take most off the variance of all, by their importance.

    A count takes off each stretch's variance the square of their covariance, over its own variance.
    """
    chosen, is_free = list[int](), is_offered.copy()
    while len(chosen) < SITES and is_free.any():
        count_variance = np.diag(covariance) + _NOISE
        gain = importance @ covariance**2 / count_variance
        chosen.append(best := int(np.where(is_free, gain, -1).argmax()))
        is_free &= np.hypot(*(xy_m - xy_m[best]).T) >= _ONE_SITE_M
        covariance = (
            covariance - np.outer(covariance[best], covariance[best]) / count_variance[best]
        )
    return chosen


def next_counts(
    network: Network,
    flow_veh_h: Array,
    is_counted: Array,
    routes: Routes,
    among: Array | None = None,
) -> Table:
    """A row for each site, the most telling first. `is_counted` is a mask of the roads.

    The sites are `among` some rows of the roads, or else among those that stand for the map.
    """
    roads, two_way = network.roads, network.roads.opposite >= 0
    both_veh_h = flow_veh_h + two_way * flow_veh_h[roads.opposite]
    is_stretch = roads.opposite < np.arange(len(roads))  # one direction stands for both
    is_stretch &= ~inner_roads(network) & (roads.highway != CONNECTOR)
    has_count = is_counted & (is_counted[roads.opposite] | ~two_way)
    has_any = is_counted | (two_way & is_counted[roads.opposite])
    xy_m, phase = network.plane.to_m(network.middles), ground_phase(network.middles)
    # By the flow itself, the sites would be those where the model happens to be too high.
    weight = roads.length_m * np.sqrt(both_veh_h.clip(0)) * (both_veh_h >= 1)
    typical, weight = representatives(xy_m, phase, weight * (is_stretch & ~has_count), _CANDIDATES)
    counted = representatives(xy_m, phase, 1.0 * (is_stretch & has_any), _MOST_COUNTED)[0]

    offered = typical if among is None else np.maximum(among, roads.opposite[among])
    free = np.append(typical, np.setdiff1d(offered, typical))
    importance = np.pad(weight, (0, len(free) - len(typical)))
    covariance = _covariance(network, np.append(free, counted), both_veh_h / (1 + two_way), routes)
    left = _given_counts(covariance, len(free))
    rows = free[_most_telling(left, importance, xy_m[free], np.isin(free, offered))]
    other_ids = np.where(two_way[rows], "," + roads.road_id[roads.opposite[rows]], "")
    return {
        "rank": np.arange(1, len(rows) + 1),
        "name": street_names(network)[rows],
        "lon": network.middles[rows, 0],
        "lat": network.middles[rows, 1],
        "road_ids": roads.road_id[rows] + other_ids,
        "flow_veh_h": both_veh_h[rows],
    }
