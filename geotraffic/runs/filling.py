"""How long a network takes to fill with traffic."""

import numpy as np

from geotraffic.runs.baseline import Baseline
from geotraffic.setting.model import Setting

FULL_SHARE = 0.95
_CHOICES_MIN = 10, 15, 20, 25, 30
_WAITING = 1.4
"""Trips take about this much longer than without junctions and queues."""


def filling_min(base: Baseline, setting: Setting) -> float:
    """The warm-up after which `FULL_SHARE` of the cars that steady trips keep moving are there."""
    network, routes = base.network, base.routes
    road_s = network.roads.length_m / setting.roads.supply(network).diagrams.free_speed
    trip_min = _WAITING / 60 * routes.along(np.append(road_s, np.zeros(len(network.turns))))
    for minutes in _CHOICES_MIN:
        if routes.veh_h @ np.minimum(trip_min, minutes) >= FULL_SHARE * (routes.veh_h @ trip_min):
            break
    return float(minutes)
