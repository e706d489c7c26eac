"""Links: the stretches from one junction to the next, however many roads they are cut into."""

from dataclasses import dataclass

import numpy as np
import shapely

from geotraffic.common.columns import Array, components, max_by, sum_by
from geotraffic.network.geometry import LocalPlane
from geotraffic.network.schema import Elements, Roads

_MOST_ROADS_BEHIND = 40


@dataclass(frozen=True, eq=False)
class Links:
    """Each road has the values of its link, whose roads meet only at plain joins."""

    first: Array
    last: Array
    length_m: Array
    before: Array
    """The road that leads into this one at a plain join, or -1."""
    after: Array


def find_links(network: Elements) -> Links:
    """A join is plain if it has one way in, one way on, and no signal or sign."""
    roads, count = network.roads, len(network.roads)
    one, other = network.turns.from_road, network.turns.to_road
    ways_on, ways_in = (np.bincount(side, minlength=count) for side in (one, other))
    meeting = np.bincount(np.append(roads.start, roads.end))[roads.end[one]]
    plain = (ways_on[one] == 1) & (ways_in[other] == 1) & (roads.opposite[one] != other)
    plain &= (meeting <= 4) & (network.junctions.signal[roads.end[one]] < 0) & ~roads.gives_way[one]
    one, other = one[plain], other[plain]
    link, (before, after) = components(one, other, count), np.full((2, count), -1)
    before[other], after[one] = one, other
    first, last = np.tile(np.arange(count), (2, 1))  # a closed loop has neither
    heads, tails = np.flatnonzero(before < 0), np.flatnonzero(after < 0)
    first[link[heads]], last[link[tails]] = heads, tails
    return Links(first[link], last[link], sum_by(link, roads.length_m, count)[link], before, after)


def room_behind_m(network: Elements) -> Array:
    """For each road: the longest way to its end, which no queue there can exceed.

    It is infinite where that way is of many roads, or could go round a block.
    """
    roads, one, other = network.roads, network.turns.from_road, network.turns.to_road
    onward = roads.opposite[one] != other
    one, other, room_m = one[onward], other[onward], roads.length_m
    for _ in range(_MOST_ROADS_BEHIND):
        behind_m = max_by(other, room_m[one], len(roads))
        growing, room_m = roads.length_m + behind_m > room_m, roads.length_m + behind_m
    return np.where(growing, np.inf, room_m)


def points_along_m(
    roads: Roads, links: Links, plane: LocalPlane, rows: Array, along_m: float
) -> Array:
    """On some roads' links: a point so far past each road's start or, if negative, its end."""
    onward = links.after if along_m > 0 else links.before
    road, left_m = rows.copy(), np.full(len(rows), abs(along_m))
    while (on := (left_m > roads.length_m[road]) & (onward[road] >= 0)).any():
        left_m[on] -= roads.length_m[road[on]]
        road[on] = onward[road[on]]
    lines_m = plane.project(roads.geometry[road])
    return shapely.get_coordinates(
        shapely.line_interpolate_point(lines_m, np.sign(along_m) * left_m)
    )
