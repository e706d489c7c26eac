"""Raises guessed lane numbers where counts prove them too low."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.wording import counted
from geotraffic.demand.streets import streets
from geotraffic.network.model import Network

FULLEST = 0.85
"""The most of what it can pass at its junction that a road is taken to carry for an hour."""
MOST_LANES = 8
_LEAST_LANE_VEH_H = 500.0
"""Where lanes carry less, it is not their number that holds traffic up."""
_STREETS_LISTED = 20


def with_more_lanes(network: Network, counted_roads: Array, veh_h: Array, load: Array) -> Network:
    """One more lane along each street whose guessed lanes hold up a counted street's flow.

    `veh_h` and `load` have a value for each road, and then for each turn.
    """
    roads, turns, street, count = network.roads, network.turns, streets(network), len(network.roads)
    seen = np.isin(street, street[counted_roads])
    proved = seen & (load[:count] > FULLEST)
    proved[turns.to_road[seen[turns.from_road] & (load[count:] > FULLEST)]] = True
    proved &= roads.lanes_guessed & (veh_h[:count] > _LEAST_LANE_VEH_H * roads.lanes)
    if not proved.any():
        return network
    least = np.zeros(street.max() + 1)
    np.maximum.at(least, street[proved], np.minimum(np.floor(roads.lanes[proved]) + 1, MOST_LANES))
    lanes = np.where(roads.lanes_guessed, np.maximum(roads.lanes, least[street]), roads.lanes)
    return replace(network, roads=replace(roads, lanes=lanes))


def raised_lanes(before: Network, after: Network) -> list[str]:
    """A sentence on the lanes that were raised, if any were."""
    roads, street = after.roads, streets(after)
    raised = {
        street[row]: f"{roads.name[row] or roads.road_id[row]} to {roads.lanes[row]:g}"
        for row in np.flatnonzero(roads.lanes > before.roads.lanes)
    }
    listed = "; ".join(list(raised.values())[:_STREETS_LISTED])
    sentence = (
        f"The counts prove guessed lanes too few on {counted(len(raised), 'street')}. Lanes each "
        f"way were raised: {listed}{'; and others' * (len(raised) > _STREETS_LISTED)}."
    )
    return [sentence] * bool(raised)
