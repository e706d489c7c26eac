"""Compiled searches for the quickest routes on the graph of turns.

An *element* is a road or a turn: roads come first, so turn t is element `roads + t`. A route is
the list of its elements in driving order. An *end* is a set of roads on which a trip may start or
finish. The search runs over the nodes of a `RouteGraph`, which it calls roads: a few roads have
several, and `Arcs.road` says which.
"""

import math
from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined


class Arcs(NamedTuple):
    """The turns off each road, or for a search from the destination, the turns onto it."""

    first: Array
    head: Array
    """The road that an arc leads the search to."""
    tail: Array
    element: Array
    cost: Array
    """Of the turn and of its head."""
    road: Array
    forward: bool


class Searches(NamedTuple):
    """Pairs of ends, grouped by the end from which one search finds all their routes."""

    first_road: Array
    """Of each end in `road`."""
    road: Array
    extra: Array
    """The cost of starting or finishing on each `road`."""
    root: Array
    first_pair: Array
    pair: Array
    target: Array
    """The other end of each entry of `pair`."""


class Scratch(NamedTuple):
    """One thread's working arrays: the first three per road, the others per entry of the queue."""

    label: Array
    arc: Array
    pending: Array
    bucket: Array
    """Per bucket: its latest entry, or -1."""
    next_entry: Array
    queued: Array


BUCKETS = 1024
"""The last holds all that lies beyond the others."""


@inlined
def _push(scratch: Scratch, used: int, road: int, ahead: float, now: int) -> int:
    bucket = max(int(min(ahead, BUCKETS - 1.0)), now)
    scratch.queued[used], scratch.next_entry[used] = road, scratch.bucket[bucket]
    scratch.bucket[bucket] = used
    return used + 1


@inlined
def _redistribute_overflow(scratch: Scratch, per_width: float) -> float:
    """Sort the last bucket's pending roads into all buckets; return their least cost, if any."""
    entry, lowest = scratch.bucket[BUCKETS - 1], math.inf
    while entry >= 0:
        if scratch.pending[scratch.queued[entry]]:
            lowest = min(lowest, scratch.label[scratch.queued[entry]])
        entry = scratch.next_entry[entry]
    entry, scratch.bucket[BUCKETS - 1] = scratch.bucket[BUCKETS - 1], -1
    while entry >= 0:
        road, following = scratch.queued[entry], scratch.next_entry[entry]
        if scratch.pending[road]:
            _push(scratch, entry, road, (scratch.label[road] - lowest) * per_width, 0)
        entry = following
    return lowest


@inlined
def _furthest_target(searches: Searches, search: int, label: Array) -> float:
    furthest = 0.0
    for entry in range(searches.first_pair[search], searches.first_pair[search + 1]):
        end, nearest = searches.target[entry], math.inf
        for k in range(searches.first_road[end], searches.first_road[end + 1]):
            nearest = min(nearest, label[searches.road[k]] + searches.extra[k])
        furthest = max(furthest, nearest)
        if furthest == math.inf:
            break
    return furthest


@inlined
def _grow(
    arcs: Arcs, cost: Array, searches: Searches, search: int, scratch: Scratch, width: float
) -> bool:
    """Label the roads with their cost from a root, until its targets are all final.

    Dial's buckets replace a heap. A bucket is wider than some arcs, so a road may be corrected and
    queued again. Returns False if the queue runs out of room.
    """
    label, per_width = scratch.label, 1.0 / width
    for road in range(len(label)):
        label[road] = math.inf
    for bucket in range(BUCKETS):
        scratch.bucket[bucket] = -1
    used, root = 0, searches.root[search]
    for k in range(searches.first_road[root], searches.first_road[root + 1]):
        road = searches.road[k]
        if cost[road] + searches.extra[k] < label[road]:
            label[road] = cost[road] + searches.extra[k]
            scratch.arc[road], scratch.pending[road] = -1, True
            used = _push(scratch, used, road, math.inf, 0)
    # Looking at the targets must take less time than the search between two looks.
    patience = 64 + 4 * (searches.first_pair[search + 1] - searches.first_pair[search])
    now, lowest, unchecked = BUCKETS - 1, 0.0, 0
    while True:
        if now == BUCKETS - 1:
            now, lowest = 0, _redistribute_overflow(scratch, per_width)
            if lowest == math.inf:
                return True
        entry = scratch.bucket[now]
        if entry < 0:
            now += 1
            if unchecked > patience:
                unchecked = 0
                if _furthest_target(searches, search, label) < lowest + now * width:
                    return True
            continue
        scratch.bucket[now] = scratch.next_entry[entry]
        road = scratch.queued[entry]
        if not scratch.pending[road]:
            continue
        scratch.pending[road], reached = False, label[road]
        unchecked += 1
        if used + arcs.first[road + 1] - arcs.first[road] >= len(scratch.queued):
            return False
        for arc in range(arcs.first[road], arcs.first[road + 1]):
            head, total = arcs.head[arc], reached + arcs.cost[arc]
            if total < label[head]:
                label[head], scratch.arc[head], scratch.pending[head] = total, arc, True
                used = _push(scratch, used, head, (total - lowest) * per_width, now)


@compiled
def find_routes(
    arcs: Arcs,
    cost: Array,
    searches: Searches,
    todo: Array,
    scratch: Scratch,
    width: float,
    to_beat: Array,
    least: Array,
    start: Array,
    size: Array,
    elements: Array,
) -> tuple[int, int]:
    """Find each pair's `least` cost, and write its route where that is below `to_beat`.

    Returns how many of the searches `todo` are done and how much of `elements` they fill. It stops
    early when `elements` or the queue is full.
    """
    filled = 0
    for done in range(len(todo)):
        search, before = todo[done], filled
        if not _grow(arcs, cost, searches, search, scratch, width):
            return done, before
        for entry in range(searches.first_pair[search], searches.first_pair[search + 1]):
            pair, end = searches.pair[entry], searches.target[entry]
            road, least[pair], size[pair] = 0, math.inf, 0
            for k in range(searches.first_road[end], searches.first_road[end + 1]):
                if scratch.label[searches.road[k]] + searches.extra[k] < least[pair]:
                    road = searches.road[k]
                    least[pair] = scratch.label[road] + searches.extra[k]
            if not least[pair] < to_beat[pair]:
                continue
            start[pair] = filled
            while True:
                if filled + 2 > len(elements):
                    return done, before
                elements[filled] = arcs.road[road]
                filled += 1
                arc = scratch.arc[road]
                if arc < 0:
                    break
                elements[filled] = arcs.element[arc]
                filled += 1
                road = arcs.tail[arc]
            size[pair] = filled - start[pair]
            for k in range(size[pair] // 2 if arcs.forward else 0):
                one, other = start[pair] + k, filled - 1 - k
                elements[one], elements[other] = elements[other], elements[one]
    return len(todo), filled
