"""Raises guessed lane numbers where the counts of two sites prove them too low."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, max_by
from geotraffic.common.wording import counted
from geotraffic.network.model import Network
from geotraffic.network.streets import streets

FULLEST = 0.85
"""The highest volume-to-capacity ratio that we assume a road to keep up for an hour."""
MOST_LANES = 8
LANE_VEH_H = 1000.0
"""What a lane carries through a signal with half the green. Less proves nothing."""
_STREETS_LISTED = 20


def with_more_lanes(network: Network, counted_veh_h: Array, load: Array) -> Network:
    """One more lane along each street that is overloaded, and whose counts need more than it has.

    `counted_veh_h` is the least that each road carries by its count, and by another on its street.
    """
    roads, street = network.roads, streets(network)
    most_veh_h = max_by(street, counted_veh_h, street.max() + 1)
    too_narrow = most_veh_h[street] > LANE_VEH_H * roads.lanes
    proved = roads.lanes_guessed & (load > FULLEST) & too_narrow
    one_more = np.minimum(np.floor(roads.lanes) + 1, MOST_LANES)
    least = max_by(street[proved], one_more[proved], len(most_veh_h))
    lanes = np.where(roads.lanes_guessed, np.maximum(roads.lanes, least[street]), roads.lanes)
    return replace(network, roads=replace(roads, lanes=lanes))


def raised_lanes(before: Network, after: Network) -> list[str]:
    """A warning on the lanes that were raised, if any were."""
    roads, street = after.roads, streets(after)
    raised = {
        street[row]: f"{roads.name[row] or roads.road_id[row]} to {roads.lanes[row]:g}"
        for row in np.flatnonzero(roads.lanes > before.roads.lanes)
    }
    listed = "; ".join(list(raised.values())[:_STREETS_LISTED])
    sentence = (
        f"The counts prove guessed lanes too few on {counted(len(raised), 'street')}. Lanes each "
        f"way were raised: {listed}{'; and others' if len(raised) > _STREETS_LISTED else ''}. "
        "Check them, and state the real lanes in a [[change]] with existing = true."
    )
    return [sentence] if raised else []
