"""Which roads hang together."""

import numpy as np

from geotraffic.base.columns import Array, components, sum_by
from geotraffic.network.model import Junctions, Network


def parts(network: Network) -> Array:
    """Each road's connected part, whatever the directions: 0 is the longest, 1 the next, ..."""
    roads = network.roads
    label = components(roads.start, roads.end, len(network.junctions))[roads.start]
    found, part = np.unique(label, return_inverse=True)
    by_length = np.argsort(-sum_by(part, roads.length_m, len(found)), kind="stable")
    return np.argsort(by_length)[part]


def signal_sites(junctions: Junctions) -> Array:
    """A label per junction: its signal's number, or else a higher one of its own."""
    signal = junctions.signal
    return np.where(signal >= 0, signal, signal.max(initial=-1) + 1 + np.arange(len(signal)))
