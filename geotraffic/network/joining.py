"""Joining plain continuations, so that no road ends where nothing happens."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.common.columns import Array, components, group_starts, min_by, sum_by
from geotraffic.network.schema import BannedPaths, Junctions, Roads, Seams, Turns, plain_ends

_MUST_MATCH = (
    "name",
    "highway",
    "lanes",
    "speed_limit_kmh",
    "lanes_guessed",
    "speed_guessed",
    "roundabout",
    "destination_only",
    "part_time",
)


def successors(roads: Roads, turns: Turns, keep: Array) -> Array:
    """The road that each one is to be joined to, or -1. Junctions in `keep` always stay."""
    count = len(keep)
    one, other = turns.from_road, turns.to_road
    two_way = roads.opposite >= 0
    plain = (np.bincount(one)[one] == 1) & (np.bincount(other)[other] == 1)
    plain &= (roads.opposite[one] != other) & (two_way[one] == two_way[other])
    plain &= ~roads.gives_way[one]
    for name in _MUST_MATCH:
        plain &= getattr(roads, name)[one] == getattr(roads, name)[other]
    for column in roads.capacity_veh_h, roads.friction_s_km:
        plain &= np.isclose(column[one], column[other], equal_nan=True)
    one, other = one[plain], other[plain]
    node = roads.end[one]
    directions = 1 + two_way[one]
    plain = ~keep[node]
    for ends in node, roads.start, roads.end:
        plain &= np.bincount(ends, minlength=count)[node] == directions
    successor = np.full(len(roads), -1)
    successor[one[plain]] = other[plain]

    # A ring is opened at its lowest junction, which is the same for both directions.
    chain = components(one[plain], other[plain], len(roads))
    on_ring = ~np.isin(chain, chain[successor < 0])
    successor[on_ring & (roads.end == min_by(chain, roads.end, len(roads))[chain])] = -1
    return successor


def join(
    roads: Roads, junctions: Junctions, turns: Turns, successor: Array, lonlat: Array, of: Array
) -> tuple[Roads, Junctions, Turns, Seams]:
    """Make one road of each chain. `lonlat` holds the points of the roads numbered in `of`."""
    chain, position = _chains(successor)
    order = np.lexsort([position, chain])
    count = chain.max() + 1
    starts = group_starts(chain, count)
    head, tail = order[starts[:-1]], order[starts[1:] - 1]

    kept = (np.diff(of, prepend=-1) == 0) | (position[of] == 0)
    lonlat, of = lonlat[kept], of[kept]
    along = np.argsort(np.argsort(order)[of], kind="stable")
    geometry = shapely.linestrings(lonlat[along], indices=chain[of[along]])

    def before(values: Array) -> Array:
        """For each road in `order`, the sum over those ahead of it in its chain."""
        total = np.cumsum(values[order]) - values[order]
        return total - total[starts[:-1]][chain[order]]

    source = roads.source_ids[order]
    is_seam, is_new = position[order] > 0, source != np.roll(source, 1)
    at_seam, between_ways = order[is_seam], is_seam & is_new
    listed = np.zeros(len(roads), np.int64)
    begins = np.append(head, order[between_ways])
    listed[begins] = [ids.count(",") + 1 for ids in roads.source_ids[begins]]
    seams = Seams(
        road=chain[at_seam],
        vertex=before(np.bincount(of))[is_seam] - 1,
        source=before(listed)[is_seam],
        mid_way=~is_new[is_seam],
        at_m=before(roads.length_m)[is_seam],
        junction_id=junctions.junction_id[roads.start[at_seam]],
        next_road_id=roads.road_id[at_seam],
    )
    source_ids = roads.source_ids[head]
    for road, source_id in zip(chain[order[between_ways]], source[between_ways], strict=True):
        source_ids[road] += "," + source_id

    used, ends = np.unique(np.append(roads.start[head], roads.end[tail]), return_inverse=True)
    opposite = roads.opposite[head]
    joined = replace(
        roads.take(head),
        source_ids=source_ids,
        start=ends[:count],
        end=ends[count:],
        opposite=np.where(opposite >= 0, chain[opposite], -1),
        length_m=sum_by(chain, roads.length_m, count),
        geometry=geometry,
        **{name: getattr(roads, name)[tail] for name in plain_ends(0)},
    )
    turns = turns.take(successor[turns.from_road] < 0)
    turns = Turns(chain[turns.from_road], chain[turns.to_road]).in_order()
    return joined, junctions.take(used), turns, seams


def joined_paths(banned: BannedPaths, successor: Array) -> BannedPaths:
    """The same paths along the roads that `join` makes."""
    if not len(banned):
        return banned
    chain, _ = _chains(successor)
    goes_on = (np.diff(banned.path) == 0) & (successor[banned.road[:-1]] == banned.road[1:])
    kept = banned.take(np.append(True, ~goes_on))
    return BannedPaths.of(replace(kept, road=chain[kept.road]).paths())


def _chains(successor: Array) -> tuple[Array, Array]:
    """Each road's chain, numbered in the order of their first roads, and its place in it."""
    first = np.arange(len(successor))
    first[successor[successor >= 0]] = np.flatnonzero(successor >= 0)
    position = (first != np.arange(len(first))).astype(np.int64)
    while (first != first[first]).any():
        position, first = position + position[first], first[first]
    return np.unique(first, return_inverse=True)[1], position
