"""Which roads of two networks are the same stretch of street, in the same direction."""

from dataclasses import dataclass

import numpy as np
import shapely

from geotraffic.common.columns import Array, Columns, expand
from geotraffic.network.editing import Lineage
from geotraffic.network.model import Network

SAME_END_M = 2.0
"""Roads with one id are the same only if their ends agree: ids may be mere row numbers."""
SAMPLE_M = 5.0
REACH_M = 12.0
TURN_COST_M = 20.0
"""Two samples count as this much further apart for each radian between their headings."""


@dataclass(frozen=True, eq=False)
class Overlaps(Columns):
    """One row per pair of roads that share a stretch."""

    base: Array
    other: Array
    shared_m: Array


def overlaps(base: Network, other: Network) -> Overlaps:
    """Pair roads by id, and those left over by geometry. A road may be split on either side."""
    base_lines = base.plane.project(base.roads.geometry)
    other_lines = base.plane.project(other.roads.geometry)
    row_of = {road_id: row for row, road_id in enumerate(other.roads.road_id)}
    twin = np.array([row_of.get(road_id, -1) for road_id in base.roads.road_id])
    for end in (0, -1):
        ends = shapely.get_point(base_lines, end), shapely.get_point(other_lines[twin], end)
        twin[shapely.distance(*ends) > SAME_END_M] = -1
    paired, base_left = np.flatnonzero(twin >= 0), np.flatnonzero(twin < 0)
    other_left = np.setdiff1d(np.arange(len(other_lines)), twin)
    near = _by_geometry(base_lines[base_left], other_lines[other_left])
    return Overlaps(
        np.concatenate([paired, base_left[near.base]]),
        np.concatenate([twin[paired], other_left[near.other]]),
        np.concatenate([base.roads.length_m[paired], near.shared_m]),
    )


def lineage(old: Network, new: Network) -> Lineage:
    """Which roads of a new network continue each road of an old one."""
    pairs = overlaps(old, new)
    middles = shapely.line_interpolate_point(new.roads.geometry[pairs.other], 0.5, normalized=True)
    return Lineage.of(
        pairs.base, pairs.other, shapely.line_locate_point(old.roads.geometry[pairs.base], middles)
    )


def _by_geometry(base_lines: Array, other_lines: Array) -> Overlaps:
    """Pairs that share at least half of the shorter line."""
    if not len(base_lines) or not len(other_lines):
        return Overlaps(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    base_samples, other_samples = _samples(base_lines), _samples(other_lines)
    count = len(other_lines)
    base, other, forward_m = _nearest(base_samples, other_samples)
    back_other, back_base, backward_m = _nearest(other_samples, base_samples)
    pairs, pair = np.unique(
        np.concatenate([base * count + other, back_base * count + back_other]), return_inverse=True
    )
    # Each side must find the other, or a new road would borrow the traffic of one beside it.
    shared_m = np.minimum(
        np.bincount(pair[: len(base)], forward_m, len(pairs)),
        np.bincount(pair[len(base) :], backward_m, len(pairs)),
    )
    found = Overlaps(pairs // count, pairs % count, shared_m)
    lengths_m = shapely.length(base_lines[found.base]), shapely.length(other_lines[found.other])
    return found.take(shared_m >= 0.5 * np.minimum(*lengths_m))


def _samples(lines: Array) -> tuple[Array, Array, Array]:
    """Points along lines as (x, y, heading as a vector), their line, and the metres each covers."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    step = np.diff(xy, axis=0)
    length_m = np.hypot(*step.T) * (np.diff(line) == 0)
    counts = np.ceil(length_m / SAMPLE_M).astype(np.int64)
    segment, position = expand(counts)
    place = xy[segment] + step[segment] * ((position + 0.5) / counts[segment])[:, None]
    heading = TURN_COST_M * step[segment] / length_m[segment, None]
    return np.hstack([place, heading]), line[segment], length_m[segment] / counts[segment]


def _nearest(
    these: tuple[Array, Array, Array], those: tuple[Array, Array, Array]
) -> tuple[Array, Array, Array]:
    """For each of these samples within reach of one of those: both lines, and its metres."""
    from scipy.spatial import KDTree

    (points, line, length_m), (targets, target_line, _) = these, those
    distance_m, nearest = KDTree(targets).query(points, distance_upper_bound=REACH_M)
    near = np.isfinite(distance_m)
    return line[near], target_line[nearest[near]], length_m[near]
