"""The range in which a road's real flow lies four times in five."""

import numpy as np

from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.common.columns import Array, Table, ratio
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


def flow_ranges(timeline: Timeline, flow_veh_h: Array) -> Table:
    """Each road's 80% range. Inflows are taken as measured, so only the days differ."""
    base, spread, floor_veh_h = timeline.base, np.array(COUNTED_SPREAD), np.array(0.0)
    if base.pair_veh_h.any():
        length_m, spread = timeline.problem.length, uncounted_spread(base.network)
        floor_veh_h = np.minimum(FLOOR_VEH_H, np.average(flow_veh_h, weights=length_m) / 2)
        if base.spread is not None:
            # Counts say nothing of the traffic that a what-if moves.
            base_veh_h = base.routes.flows_veh_h(timeline.router.element_count)[: len(spread)]
            base_veh_h *= ratio(flow_veh_h @ length_m, base_veh_h @ length_m)
            moved = ratio(
                np.abs(flow_veh_h - base_veh_h), np.maximum(flow_veh_h, base_veh_h) + floor_veh_h
            )
            fitted = np.where(np.isnan(base.spread), spread, base.spread)
            floor_veh_h = floor_veh_h * (fitted > COUNTED_SPREAD)
            spread = np.hypot(fitted, moved * spread)
        floor_veh_h = floor_veh_h * ~timeline.lasting.closed
    low_veh_h, high_veh_h = flow_range_veh_h(flow_veh_h, spread, floor_veh_h)
    return {"flow_low_veh_h": low_veh_h, "flow_high_veh_h": high_veh_h}
