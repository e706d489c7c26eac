"""Which roads hang together."""

import numpy as np

from geotraffic.common.columns import Array, components, sum_by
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


def inner_roads(network: Network) -> Array:
    """A mask of the roads within a junction: a roundabout's ring, and links inside a signal."""
    return network.roads.roundabout | network.roads.inside_signal


def junction_sites(network: Network) -> Array:
    """For each junction, the first of those that make one signal or roundabout with it."""
    roads, inner, rows = network.roads, inner_roads(network), np.arange(len(network.junctions))
    _, first, site = np.unique(
        signal_sites(network.junctions), return_index=True, return_inverse=True
    )
    return components(
        np.append(rows, roads.start[inner]), np.append(first[site], roads.end[inner]), len(rows)
    )
