"""A first guess at the roads' flows, from the counts along their streets, before any fit."""

import numpy as np
from scipy.spatial import KDTree

from geotraffic.calibration.counts.count_places import CountPlaces
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.common.columns import Array, ratio, rows_by, sum_by
from geotraffic.network.model import Network

_REACH_M = 1000.0


def flows_by_counts_veh_h(network: Network, counts: MatchedCounts, prior_veh_h: Array) -> Array:
    """Each road's flow: that of the nearest count on its street, if it is near, or else the prior.

    A road has at least what its counted turns add up to.
    """
    places = CountPlaces(network, counts, np.flatnonzero(counts.used))
    flow_veh_h, middle_m = prior_veh_h.copy(), network.plane.to_m(network.middles)
    of_roads, roads_of_street = np.flatnonzero(~places.is_turn), rows_by(places.street_of_road)
    for street, own in rows_by(places.street[of_roads]).items():
        rows, roads = of_roads[own], np.array(roads_of_street[street])
        away_m, nearest = KDTree(places.xy_m[rows]).query(middle_m[roads])
        is_near = away_m - network.roads.length_m[roads] / 2 <= _REACH_M
        flow_veh_h[roads[is_near]] = places.one_way_veh_h[rows[nearest[is_near]]]
    repeats = np.bincount(counts.group[counts.used])[counts.group[counts.used]]
    turning_veh_h = ratio(places.veh_h * places.is_turn, repeats)
    return np.maximum(flow_veh_h, sum_by(places.road, turning_veh_h, len(flow_veh_h)))
