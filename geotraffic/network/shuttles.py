"""Shuttle working: signals at both ends of a single lane let its two directions go in turn."""

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.network.model import Network

_LONGEST_M = 1500.0


def shuttle_roads(network: Network, lanes: Array) -> Array:
    """A mask of the roads between two such signals, if the roads have so many lanes."""
    roads, links, signal, count = network.roads, network.links, network.junctions.signal, len(lanes)
    start, end = roads.start[links.first], roads.end[links.last]
    plain = (signal >= 0) & (np.bincount(np.append(roads.start, roads.end)) == 4)
    plain &= np.bincount(signal + 1)[signal + 1] == 1
    single = (lanes < 1) & (lanes[roads.opposite] < 1) & (roads.opposite >= 0)
    mask = (sum_by(links.first, single, count) > 0)[links.first] & (roads.opposite >= 0)
    mask &= plain[start] & plain[end] & (start != end) & (links.length_m <= _LONGEST_M)
    # A signal between two such stretches could serve neither.
    served = np.bincount(start[mask & (links.before < 0)], minlength=len(signal))
    return mask & (served[start] == 1) & (served[end] == 1)
