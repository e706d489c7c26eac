"""The ways from arm to arm through junctions that are drawn as several."""

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network

MEDIAN_M = 45.0


def median_links(network: Network) -> Array:
    """A mask of the short roads across the median of a divided street."""
    roads, (leaving_deg, arriving_deg) = network.roads, network.bearings_deg
    single = np.flatnonzero((roads.opposite < 0) & ~roads.roundabout)
    single = single[np.argsort(roads.start[single], kind="stable")]
    first = group_starts(roads.start[single], len(network.junctions))
    short = np.flatnonzero(roads.length_m <= MEDIAN_M)
    near, far = (np.diff(first)[side[short]] for side in (roads.start, roads.end))
    row, k = expand(near * far)
    link = short[row]
    one = single[first[roads.start[link]] + k // far[row]]
    other = single[first[roads.end[link]] + k % far[row]]
    across = np.abs(np.abs(turn_deg(arriving_deg[link], leaving_deg[other])) - 90) < 55
    across &= np.abs(turn_deg(leaving_deg[one], leaving_deg[other])) > 140
    return np.isin(np.arange(len(roads)), link[across & (one != link)])


def through_paths(network: Network, inner: Array) -> tuple[Array, Array]:
    """The turns of every movement, by the fewest `inner` roads: each one's movement and row."""
    turns = network.turns
    first = group_starts(turns.from_road, len(inner)).tolist()
    target, within = turns.to_road.tolist(), inner.tolist()
    enters = ~inner[turns.from_road] & inner[turns.to_road]
    compound = np.unique(turns.from_road[enters])
    plain = np.flatnonzero(~inner[turns.from_road] & ~np.isin(turns.from_road, compound))
    paths = []
    for approach in compound.tolist():
        seen = {approach}
        growing: list[tuple[int, list[int]]] = [(approach, [])]
        for road, path in growing:
            for turn in range(first[road], first[road + 1]):
                if target[turn] not in seen:
                    seen.add(target[turn])
                    if within[target[turn]]:
                        growing.append((target[turn], [*path, turn]))
                    else:
                        paths.append([*path, turn])
    sizes = np.append(np.ones(len(plain), np.int64), [len(path) for path in paths]).astype(np.int64)
    return np.repeat(np.arange(len(sizes)), sizes), np.concatenate([plain, *paths]).astype(np.int64)
