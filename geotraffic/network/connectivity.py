"""Which roads hang together."""

from collections.abc import Iterable

import numpy as np

from geotraffic.common.columns import Array, components, group_starts, sum_by
from geotraffic.network.model import Network, junction_xy_m


def parts(network: Network) -> Array:
    """Each road's connected part, whatever the directions: 0 is the longest, 1 the next, ..."""
    roads = network.roads
    label = components(roads.start, roads.end, len(network.junctions))[roads.start]
    found, part = np.unique(label, return_inverse=True)
    by_length = np.argsort(-sum_by(part, roads.length_m, len(found)), kind="stable")
    return np.argsort(by_length)[part]


def joined_sites(network: Network, linking: Array, label: Array) -> Array:
    """For each node, the first of those that some roads or a label join it to."""
    roads, rows = network.roads, np.arange(len(label))
    _, first, group = np.unique(label, return_index=True, return_inverse=True)
    ends = np.append(rows, roads.start[linking]), np.append(first[group], roads.end[linking])
    return components(*ends, len(rows))


def _by_signal(network: Network) -> Array:
    signal = network.junctions.signal
    return np.where(signal >= 0, -1 - signal, np.arange(len(signal)))


def compound_sites(network: Network) -> Array:
    """For each node, the first of those at which the same whole turns meet."""
    return joined_sites(network, network.roads.inside_junction, np.arange(len(network.junctions)))


def signal_sites(network: Network) -> Array:
    """For each node, the first of those in its compound junction or under its signal's plan."""
    return joined_sites(network, network.roads.inside_junction, _by_signal(network))


def inner_roads(network: Network) -> Array:
    """A mask of the roads within a junction, and of every roundabout's ring."""
    return network.roads.roundabout | network.roads.inside_junction


def junction_sites(network: Network) -> Array:
    """The same as `signal_sites`, with each roundabout as one: what results are given for."""
    return joined_sites(network, inner_roads(network), _by_signal(network))


def site_middles_m(network: Network) -> Array:
    """For each node, the middle of its compound site."""
    site, xy_m = compound_sites(network), junction_xy_m(network)
    sums_m = np.column_stack([sum_by(site, axis, len(site)) for axis in xy_m.T])
    return sums_m[site] / np.bincount(site)[site, None]


class TripEnds:
    """Finds where the trips to some roads finish, as no turn ends inside a junction."""

    def __init__(self, network: Network) -> None:
        roads = network.roads
        site, inside = compound_sites(network)[roads.end], roads.inside_junction
        arms: dict[int, list[int]] = {}
        for road in np.flatnonzero(np.isin(site, site[inside]) & ~inside).tolist():
            arms.setdefault(site[road], []).append(road)
        self._of = {road: arms.get(site[road], [road]) for road in np.flatnonzero(inside).tolist()}

    def finishing(self, rows: Iterable[int]) -> list[int]:
        """The roads, with the approaches of its junction in place of each that lies inside one."""
        return list(dict.fromkeys(each for road in rows for each in self._of.get(road, [road])))


def through_paths(network: Network, inner: Array) -> tuple[Array, Array]:
    """The whole turns of every movement, by the fewest `inner` roads: their movements and rows."""
    turns = network.whole_turns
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
