"""Keeps a plan in force where import now cuts its roads or groups its junctions in another way.

A plan names each approach by a road's id, and its signal by one junction's. What it means is the
stop lines that those roads lead to.
"""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.connectivity import signal_sites
from geotraffic.network.geometry import turn_deg
from geotraffic.network.signals_and_signs import SIGNAL_SPAN_M
from geotraffic.network.streets import onward_turns
from geotraffic.scenario.files import rewritten
from geotraffic.scenario.schema import Movement, Phase, Selector, Signal
from geotraffic.scenario.selection import Finder


def named_approaches(finder: Finder, entry: Signal) -> Array:
    """The roads that an entry's greens name by their id."""
    greens = (move.from_.road_id or () for phase in entry.phases for move in phase.green)
    return finder.with_ids(road_id for ids in greens for road_id in ids)


def named_stop_lines(finder: Finder, entry: Signal) -> Array:
    """The junctions at the ends of those roads that are near enough to run with the one in `at`."""
    assert entry.at
    at, xy_m = finder.junctions(entry.at), finder.junction_xy_m
    if any(len(move.from_.road_id or ()) != 1 for phase in entry.phases for move in phase.green):
        return at
    rows = named_approaches(finder, entry)
    ends = finder.network.roads.end[rows]
    ends = ends[finder.network.junctions.signal[ends] >= 0]
    return np.union1d(at, ends[np.hypot(*(xy_m[ends] - xy_m[at[0]]).T) <= SIGNAL_SPAN_M])


def _approach_for(finder: Finder, road: int, own: Array) -> int | None:
    """The road of the same street that ends at one of the junctions in `own`, or else itself.

    None if the street ends before it gets there, as at a barrier.
    """
    network = finder.network
    roads, origin, target = network.roads, network.turns.from_road, network.turns.to_road
    onward = onward_turns(network)
    following, last = dict(zip(origin[onward], target[onward], strict=True)), road
    while not (own | (network.junctions.signal >= 0))[roads.end[last]] and last in following:
        last = following.pop(last)
    if own[roads.end[last]]:
        return last
    # The pieces of its way may have other numbers now.
    ways, heading_deg = set(roads.source_ids[road].split(",")), network.bearings_deg[1]
    for other in np.flatnonzero(own[roads.end] & ~own[roads.start]).tolist():
        alike = abs(turn_deg(heading_deg[road], heading_deg[other])) < 90
        if alike and ways & set(roads.source_ids[other].split(",")):
            return other
    goes_on = (target[origin == last] != roads.opposite[last]).any()
    return road if goes_on or network.junctions.at_boundary[roads.end[last]] else None


def led_to_stop_lines(finder: Finder, entry: Signal) -> Signal:
    """The entry, with each road that does not end at its signal replaced by the one that does."""
    roads, junctions = finder.network.roads, finder.network.junctions
    site = signal_sites(finder.network)
    if entry.at:
        own = np.isin(site, site[named_stop_lines(finder, entry)])
    else:
        own = (junctions.signal >= 0) & np.isin(
            site, site[roads.end[named_approaches(finder, entry)]]
        )

    def led(move: Movement) -> Movement | None:
        rows = finder.with_ids(move.from_.road_id or ())
        if len(rows) != 1 or own[roads.end[rows[0]]] or not own.any():
            return move
        if (road := _approach_for(finder, rows[0], own)) is None:
            way = f"road {roads.road_id[rows[0]]} to get to its signal"
            return None if finder.passes_over(way) else move
        return move.model_copy(update={"from_": Selector(road_id=(roads.road_id[road],))})

    def phase(old: Phase) -> Phase:
        return old.model_copy(update={"green": tuple(filter(None, map(led, old.green)))})

    return rewritten(entry, Phase, phase)


def shared_out(finder: Finder, entries: list[Signal], rows: Array) -> list[Array] | None:
    """The junctions of one signal, each for the nearest of several plans for different parts."""
    if not all(entry.at and entry.phases and not (entry.start or entry.end) for entry in entries):
        return None
    parts, xy_m = [named_stop_lines(finder, entry) for entry in entries], finder.junction_xy_m
    if len(np.unique(np.concatenate(parts))) < sum(map(len, parts)):
        return None
    away_m = [np.linalg.norm(xy_m[rows, None] - xy_m[part], axis=2).min(axis=1) for part in parts]
    # A node that the map joins to a signal without having one of its own goes with no part.
    own = (finder.network.junctions.signal[rows] >= 0) | np.isin(rows, np.concatenate(parts))
    return [rows[own & (np.argmin(away_m, axis=0) == k)] for k in range(len(parts))]
