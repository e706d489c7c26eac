"""The range in which a road's real flow lies four times in five."""

import numpy as np

from geotraffic.base.columns import Array

FLOOR_VEH_H = 80.0
"""Added to each direction's flow before taking logarithms, so that quiet roads weigh little."""
DEVIATIONS = 1.2816
"""Of a normal distribution, 80% lies within so many standard deviations of the mean."""
UNCOUNTED_SPREAD, COUNTED_SPREAD = 0.42, 0.1
"""Standard deviations of that logarithm: with no counts at all, and from one day to the next."""


def flow_range_veh_h(veh_h: Array, spread: Array, floor_veh_h: Array) -> tuple[Array, Array]:
    """The low and the high end of the range around some simulated flows."""
    low, high = (
        (veh_h + floor_veh_h) * np.exp(k * spread) - floor_veh_h for k in (-DEVIATIONS, DEVIATIONS)
    )
    return np.clip(low, 0, np.maximum(veh_h, 0)), np.maximum(high, veh_h)
