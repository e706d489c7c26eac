"""How long a network takes to fill with traffic."""

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.scenario.resolved.model import ResolvedScenario

FULL_SHARE = 0.95
_CHOICES_MIN = 10, 15, 20, 25, 30
_WAITING = 1.4
"""Trips take about this much longer than without junctions and queues."""


def filling_min(base: BaseTrips, resolved: ResolvedScenario) -> float:
    """The warm-up after which `FULL_SHARE` of the cars that steady trips keep moving are there."""
    network, routes = base.network, base.routes
    road_s = network.roads.length_m / resolved.roads.supply(network).diagrams.free_speed
    trip_min = _WAITING / 60 * routes.along(network.whole_turns.elements(road_s))
    for minutes in _CHOICES_MIN:
        if routes.veh_h @ np.minimum(trip_min, minutes) >= FULL_SHARE * (routes.veh_h @ trip_min):
            break
    return float(minutes)
