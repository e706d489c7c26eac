"""What counts say beyond their flows: the size of the vehicles, and where no trip ends."""

import numpy as np
from scipy import sparse

from geotraffic.assignment.car_units import road_units, with_car_units
from geotraffic.assignment.routes import Routes
from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network


def with_counted_units(
    network: Network, counts: MatchedCounts, rows: Array, routes: Routes, used: sparse.csr_array
) -> Network:
    """The network with each road's passenger car units per vehicle, from classified counts.

    A counted road has its count's lorries, and a route those of the counts that it passes.
    """
    rows = rows[np.isfinite(counts.car_units[rows])]
    if not len(rows):
        return network
    seen, units, count = counts.counted.take(rows), counts.car_units[rows], len(network.roads)
    passing, roads = seen.passing(used).T, used[:count]
    before = ratio(roads.T @ network.roads.car_units, roads.sum(axis=0), 1.0)
    route_units = np.where(
        passing.sum(axis=1) > 0, ratio(passing @ units, passing.sum(axis=1)), before
    )
    own = seen.weights().tocoo()
    road, veh_h = roads_of(network, own.col), counts.observed_veh_h[rows][own.row]
    counted_veh_h = sum_by(road, veh_h, count)
    rest_veh_h = np.maximum(roads @ routes.veh_h - counted_veh_h, 1e-9)
    room_veh_h = sum_by(road, veh_h * units[own.row], count)
    room_veh_h += rest_veh_h * road_units(network, routes, route_units)
    return with_car_units(network, room_veh_h / (counted_veh_h + rest_veh_h))


def uncounted_routes(
    network: Network, counts: MatchedCounts, rows: Array, used: sparse.csr_array
) -> Array:
    """A mask of the routes that use an approach whose turns are all counted, and take none.

    The approach runs back as far as its cars have no other way to go.
    """
    stray, turns = np.zeros(used.shape[1], bool), network.whole_turns
    only_way = np.bincount(turns.from_road)[turns.from_road] == 1
    only_way &= network.roads.opposite[turns.from_road] != turns.to_road
    one, other = turns.from_road[only_way], turns.to_road[only_way]
    for approach, own in counts.whole_arms.items():
        if np.isin(own, rows).all():
            arm = [approach]
            while len(more := np.setdiff1d(one[other == arm[-1]], arm)) == 1:
                arm.append(int(more[0]))
            seen = counts.counted.take(own)
            on_arm = used[np.array(arm)].sum(axis=0)
            stray |= (on_arm > 0) & ((on_arm < len(arm)) | (seen.passing(used).sum(axis=0) == 0))
    return stray
