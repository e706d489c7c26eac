"""Which roads hang together."""

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.network.model import Network


def components(one: Array, other: Array, count: int) -> Array:
    """For `count` items linked in pairs, the lowest item that each is connected to."""
    label = np.arange(count)
    while (apart := label[one] != label[other]).any():
        one, other = one[apart], other[apart]
        low, high = np.minimum(label[one], label[other]), np.maximum(label[one], label[other])
        np.minimum.at(label, high, low)
        while (label != (shorter := label[label])).any():
            label = shorter
    return label


def parts(network: Network) -> Array:
    """Each road's connected part, whatever the directions: 0 is the longest, 1 the next, ..."""
    roads = network.roads
    label = components(roads.start, roads.end, len(network.junctions))[roads.start]
    found, part = np.unique(label, return_inverse=True)
    by_length = np.argsort(-sum_by(part, roads.length_m, len(found)), kind="stable")
    return np.argsort(by_length)[part]
