"""Finds the junctions that are drawn as several nodes, and the roads inside them."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, components, expand, group_starts, min_by, sum_by
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.network.signals_and_signs import SIGNAL_SPAN_M

MEDIAN_M = 45.0
"""The longest road across the median of a divided street."""
JOINED_M = 35.0
"""Without a signal, a longer median or stagger leaves room to wait, and parts two junctions."""
CAR_M = 8.0
"""A link that cannot hold a car is inside its junction, whatever its shape."""
RING_M = 400.0
"""A longer ring with signals holds whole queues, and has a signal of its own at each entry."""
_ACROSS_DEG, _OPPOSED_DEG = 55.0, 140.0


class _Arms:
    """The streets at the nodes. A two-way street is one arm, and so is each one-way road."""

    def __init__(self, network: Network) -> None:
        roads, (leaving_deg, arriving_deg) = network.roads, network.bearings_deg
        self._network, arriving = network, np.flatnonzero(roads.opposite < 0)
        node = np.append(roads.start, roads.end[arriving])
        order = np.argsort(node, kind="stable")
        self.first = group_starts(node, len(network.junctions))
        self.one_way = (roads.opposite < 0)[np.append(np.arange(len(roads)), arriving)[order]]
        self.driven_deg = np.append(leaving_deg, arriving_deg[arriving])[order]
        self._outward_deg = np.append(leaving_deg, arriving_deg[arriving] + 180)[order]

    def beside(self, rows: Array) -> tuple[Array, Array, Array]:
        """For some roads, each pair of an arm across the start of the link and one across its end.

        Returns the road, the two arms, and the side of each: 1 for the right, -1 for the left.
        """
        network, links = self._network, self._network.links
        ends = network.roads.start[links.first[rows]], network.roads.end[links.last[rows]]
        near, far = (np.diff(self.first)[node] for node in ends)
        row, k = expand(near * far)
        arms = np.array(self.first[np.array(ends)[:, row]] + np.divmod(k, far[row]))
        off_deg = turn_deg(network.bearings_deg[1][links.last[rows[row]]], self._outward_deg[arms])
        across = (np.abs(np.abs(off_deg) - 90) < _ACROSS_DEG).all(axis=0)
        return rows[row[across]], arms[:, across], np.sign(off_deg[:, across])


def _short(network: Network, longest_m: float) -> Array:
    """The roads of the short links between two nodes that are no part of a roundabout."""
    roads, links = network.roads, network.links
    special = network.junctions.mini_roundabout.copy()
    for side in (roads.start, roads.end):
        special[side[roads.roundabout]] = True
    start, end = roads.start[links.first], roads.end[links.last]
    short = (links.length_m <= longest_m) & (start != end) & (roads.highway != CONNECTOR)
    return np.flatnonzero(short & ~special[start] & ~special[end])


def median_links(network: Network, longest_m: float = MEDIAN_M) -> Array:
    """A mask of the short roads across the median of a divided street."""
    arms = _Arms(network)
    road, pair, side = arms.beside(_short(network, longest_m))
    opposed = np.abs(turn_deg(*arms.driven_deg[pair])) > _OPPOSED_DEG
    divided = arms.one_way[pair].all(axis=0) & opposed & (side[0] == side[1])
    return np.isin(np.arange(len(network.roads)), road[divided])


def _staggers(network: Network) -> Array:
    """A mask of the short roads with a single side street at each end, on opposite sides."""
    road, _, side = _Arms(network).beside(_short(network, JOINED_M))
    count = len(network.roads)
    return (np.bincount(road, minlength=count) == 1) & (sum_by(road, side[0] * side[1], count) < 0)


def _unsignalled_sites(network: Network) -> Array:
    """A label per node, shared by the nodes of one junction without a signal."""
    roads, junctions, links = network.roads, network.junctions, network.links
    start, end, count = roads.start[links.first], roads.end[links.last], len(junctions)
    joining = median_links(network, JOINED_M) | _staggers(network)
    joining[_short(network, CAR_M)] = True
    usable = (junctions.signal < 0) & (np.diff(_Arms(network).first) > 2)
    joining &= usable[start] & usable[end]
    site, xy_m = components(start[joining], end[joining], count), junction_xy_m(network)
    low_m, high_m = xy_m.copy(), xy_m.copy()
    np.minimum.at(low_m, site, xy_m)
    np.maximum.at(high_m, site, xy_m)
    return np.where(np.hypot(*(high_m - low_m).T)[site] <= SIGNAL_SPAN_M, site, np.arange(count))


def _signalled_rings(network: Network) -> tuple[Array, Array]:
    """A label per node, shared round each ring; and a mask of the nodes of the rings that are one
    junction, as they are small and have a signal at every entry."""
    roads, count = network.roads, len(network.junctions)
    on = roads.roundabout
    ring = components(roads.start[on], roads.end[on], count)
    entries = roads.end[~on & np.isin(roads.end, roads.end[on])]
    unsignalled = sum_by(ring[entries], network.junctions.signal[entries] < 0, count)
    length_m = sum_by(ring[roads.end[on]], roads.length_m[on], count)
    whole = (length_m <= RING_M) & (unsignalled == 0) & np.isin(np.arange(count), ring[entries])
    return ring, whole[ring]


def with_ring_signals(network: Network) -> Network:
    """The network in which the signals round each small roundabout are one."""
    junctions, (ring, whole) = network.junctions, _signalled_rings(network)
    signal, rows = junctions.signal.copy(), np.flatnonzero(whole & (junctions.signal >= 0))
    if not len(rows):
        return network
    first = min_by(ring[rows], signal[rows], len(ring), signal.max())
    group, on = components(signal[rows], first[ring[rows]], signal.max() + 1), signal >= 0
    signal[on] = np.unique(group[signal[on]], return_inverse=True)[1]
    pedestrian = junctions.pedestrian_signal & ~np.isin(signal, signal[rows])
    return replace(
        network, junctions=replace(junctions, signal=signal, pedestrian_signal=pedestrian)
    )


def inside_junctions(network: Network) -> Array:
    """A mask of the roads between two nodes of one junction, however they are cut up."""
    roads, signal, links = network.roads, network.junctions.signal, network.links
    if network.given_controls:  # the data says what a junction is
        return roads.inside_junction.copy()
    site = np.where(signal >= 0, -1 - signal, _unsignalled_sites(network))
    start, end = roads.start[links.first], roads.end[links.last]
    inside = (site[start] == site[end]) & (start != end) & (links.length_m <= SIGNAL_SPAN_M)
    ring, whole = _signalled_rings(network)
    signals = np.unique([ring[signal >= 0], signal[signal >= 0]], axis=1)[0]
    whole &= np.bincount(signals, minlength=len(ring))[ring] == 1
    return inside | (roads.roundabout & whole[roads.end])


def with_inner_roads(network: Network) -> Network:
    """The network with those roads marked."""
    roads = replace(network.roads, inside_junction=inside_junctions(network))
    return replace(network, roads=roads)
