"""The range in which a road's real flow lies four times in five."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.model import Network

FLOOR_VEH_H = 80.0
"""Added to each direction's flow before taking logarithms, so that quiet roads weigh little."""
DEVIATIONS = 1.2816
"""Of a normal distribution, 80% lies within so many standard deviations of the mean."""
COUNTED_SPREAD, UNCOUNTED_SPREAD, UNCLASSED_SPREAD = 0.1, 0.43, 0.62
"""Standard deviations of that logarithm: from one day to the next; with no counts at all; and
with no class for the road either."""


def uncounted_spread(network: Network) -> Array:
    """Each road's spread where nothing is counted."""
    return np.where(network.roads.highway == "road", UNCLASSED_SPREAD, UNCOUNTED_SPREAD)


def flow_range_veh_h(veh_h: Array, spread: Array, floor_veh_h: Array) -> tuple[Array, Array]:
    """The low and the high end of the range around some simulated flows."""
    low, high = (
        (veh_h + floor_veh_h) * np.exp(k * spread) - floor_veh_h for k in (-DEVIATIONS, DEVIATIONS)
    )
    return np.clip(low, 0, np.maximum(veh_h, 0)), np.maximum(high, veh_h)
