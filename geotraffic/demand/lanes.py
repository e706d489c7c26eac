"""Raises guessed lane numbers where counts prove them too low."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from geotraffic.base.columns import Array
from geotraffic.base.wording import counted
from geotraffic.demand.matching import roads_of
from geotraffic.demand.streets import streets
from geotraffic.network.model import Network

USABLE_SHARE, USABLE_AT_SIGNAL = 0.9, 0.65
"""The most of its capacity that a road carries for an hour."""
MOST_LANES = 8


def raise_lanes(
    network: Network, capacity_veh_h: Array, weights: csr_array, veh_h: Array
) -> tuple[Network, list[str]]:
    """The network with enough lanes along each street for its counts, and what was raised."""
    roads, junctions = network.roads, network.junctions
    stops = (junctions.signal >= 0) & ~junctions.pedestrian_signal
    lane_veh_h = capacity_veh_h / roads.lanes
    lane_veh_h = lane_veh_h * np.where(stops[roads.end], USABLE_AT_SIGNAL, USABLE_SHARE)
    seen = weights.tocoo()
    road = roads_of(network, seen.col)
    # However a count splits between the directions, the busier has at least an even share.
    needed = np.ceil((veh_h / weights.sum(axis=1))[seen.row] / lane_veh_h[road] - 1e-9)
    too_few = veh_h[seen.row] / weights.sum(axis=1)[seen.row] > lane_veh_h[road] * roads.lanes[road]
    proved = too_few & roads.lanes_guessed[road]
    if not proved.any():
        return network, []
    street = streets(network)
    least = np.zeros(street.max() + 1)
    np.maximum.at(least, street[road[proved]], np.minimum(needed[proved], MOST_LANES))
    lanes = np.where(roads.lanes_guessed, np.maximum(roads.lanes, least[street]), roads.lanes)
    raised = {
        street[row]: f"{roads.name[row] or roads.road_id[row]} to {least[street[row]]:g}"
        for row in road[proved]
    }
    sentence = (
        f"The counts prove guessed lanes too few on {counted(len(raised), 'street')}. "
        f"Lanes each way were raised: {'; '.join(raised.values())}."
    )
    return replace(network, roads=replace(roads, lanes=lanes)), [sentence]
