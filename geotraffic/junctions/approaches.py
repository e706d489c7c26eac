"""Follows each turn's lanes back from its stop line, however the road before it is cut.

They run back through plain joins and lane drops, and past side streets at which nobody has to stop,
for as long as a lane is left for the traffic that wants to pass.
"""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.junctions.control import Approaches, Lanes, RightOfWay
from geotraffic.junctions.give_way_and_roundabout_capacity import FREE
from geotraffic.network.centroid_connectors import unopposed
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg

_LONGEST_M = 20_000.0
"""A ring road's lanes would run back for ever."""


def _main_feeders(network: Network, way: RightOfWay, lanes: Lanes, straight: Array) -> Array:
    """For each road: the widest turn that leads straight into it without a stop, or -1."""
    roads, turns = network.roads, network.whole_turns
    origin, target = turns.from_road, turns.to_road
    free = (way.kind == FREE) & (network.junctions.signal[roads.end[origin]] < 0)
    free &= ~unopposed(network) & ~roads.roundabout[origin]
    rows = np.flatnonzero(free & (straight | (network.links.before[target] == origin)))
    rows = rows[np.argsort(lanes.of_turn[rows], kind="stable")]
    feeder = np.full(len(roads), -1)
    feeder[target[rows]] = rows
    return feeder


def find_approaches(network: Network, way: RightOfWay, lanes: Lanes) -> Approaches:
    """Each turn's queue storage, found by walking back from its stop line a road at a time."""
    turns, length_m = network.whole_turns, network.roads.length_m
    origin, straight = turns.from_road, np.abs(far_side_deg(network)) <= TURNING_DEG
    feeder = _main_feeders(network, way, lanes, straight)
    from_outside = np.bincount(turns.graph.road[turns.graph.head], minlength=len(feeder)) == 0
    bay_m, passed = lanes.bay_m[origin], lanes.of_turn < lanes.of_road[origin] - 1e-9
    storage_m = np.where(np.isfinite(bay_m) & ~passed, bay_m, length_m[origin])
    endless, rows = np.zeros(len(turns), bool), np.flatnonzero(passed | np.isinf(bay_m))
    road = origin[rows]
    while len(rows):
        endless[rows] = from_outside[road] & passed[rows]
        feeding, within_link = feeder[road], network.links.before[road] >= 0
        spare_lanes = np.round(lanes.of_turn[feeding] - lanes.of_turn[rows], 6)
        goes_on = np.where(passed[rows], spare_lanes > 0, (spare_lanes >= 0) & within_link)
        goes_on &= (feeding >= 0) & (storage_m[rows] < _LONGEST_M)
        rows, road = rows[goes_on], origin[feeding[goes_on]]
        storage_m[rows] += length_m[road]
    leads_on = np.isin(np.arange(len(turns)), feeder)
    return Approaches(leads_on, storage_m, endless, np.isfinite(bay_m) & ~straight)
