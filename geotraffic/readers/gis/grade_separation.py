"""Keeps apart the lines of a layer that share a vertex where one passes over the other."""

from collections import defaultdict

import numpy as np

from geotraffic.common.columns import Array, max_by, min_by
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log
from geotraffic.network.geometry import LocalPlane, heading_deg, turn_deg
from geotraffic.readers.tags.access import Tags, level_of

_THROUGH_DEG = 120.0


def _passes_through(arms_deg: list[float]) -> bool:
    arms = np.array(arms_deg)
    return bool((np.abs(turn_deg(arms[:, None], arms)) > _THROUGH_DEG).any())


def _point_levels(tags: list[Tags], line: Array) -> tuple[Array, Array]:
    """Each point's level as a number, and whether its line states it for that very end."""
    first, last = np.diff(line, prepend=-1) != 0, np.diff(line, append=-1) != 0
    level = np.array([level_of(each) for each in tags], float)[line]
    stated = np.zeros(len(line), bool)
    for key, ends in ("@level:start", first), ("@level:end", last):
        own = np.array([each.get(key, "nan") for each in tags], float)[line]
        given = ends & ~np.isnan(own)
        level[given], stated[given] = own[given], True
    return level, stated


def separate_levels(
    tags: list[Tags], line: Array, node: Array, lonlat: Array, log: Log
) -> tuple[Array, dict[int, Tags]]:
    """New node numbers, and the tags that keep the parted nodes from being joined again.

    A vertex is parted where roads go on through it on two levels. So a bridge that ends at a
    junction stays joined to it.
    """
    level, stated = _point_levels(tags, line)
    _, place = np.unique(node, return_inverse=True)
    low, high = min_by(place, level, len(node)), max_by(place, level, len(node), -np.inf)
    mixed = np.flatnonzero((low < high)[place])
    if not len(mixed):
        return node, {}
    xy_m = LocalPlane.around(*lonlat.T).to_m(lonlat)
    arms: dict[int, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    points = defaultdict(list)
    for at in mixed.tolist():
        beside = [k for k in (at - 1, at + 1) if 0 <= k < len(line) and line[k] == line[at]]
        arms[node[at]][level[at]] += heading_deg(xy_m[beside] - xy_m[at]).tolist()
        points[node[at]].append(at)
    node, node_tags, count = node.copy(), {}, 0
    for key, rows in points.items():
        own = arms[key]
        levels = [
            k for k in own if _passes_through(own[k]) or (stated[rows].all() and len(own[k]) > 1)
        ]
        if len(levels) < 2:
            continue
        count += 1
        for at in rows:
            nearest = min(levels, key=lambda k: abs(k - level[at]))
            if nearest != min(levels, key=abs):
                node[at] = -1 - rows[0] - len(node) * levels.index(nearest)
            node_tags[int(node[at])] = {"@id": "{:.7f}_{:.7f}_{:g}".format(*lonlat[at], nearest)}
    if count:
        log.notes.append(
            f"Made no junction at {counted(count, 'point')} where lines on different levels meet."
        )
    return node, node_tags
