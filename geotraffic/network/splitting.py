"""Undoing the joins between the pieces of a road."""

import sys
from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np
import shapely

from geotraffic.common.columns import Array, expand, group_starts
from geotraffic.network.schema import (
    BannedPaths,
    Elements,
    Roads,
    Turns,
    plain_ends,
    plain_junctions,
)

_Network = TypeVar("_Network", bound=Elements)


def cut_seams(network: _Network, is_cut: Array) -> _Network:
    """Cut roads at a mask of their seams, which must hold both directions of a street."""
    roads, seams = network.roads, network.seams
    seam_first = group_starts(seams.road, len(roads))
    listed = np.array([ids.count(",") + 1 for ids in roads.source_ids])
    if not is_cut.any():
        return network
    cuts = seams.take(is_cut)
    added = len(roads) + np.arange(len(cuts))
    is_first = np.diff(cuts.road, prepend=-1) != 0
    before = np.where(is_first, cuts.road, added - 1)
    new_ids, first_cut, new_junction = np.unique(
        cuts.junction_id, return_index=True, return_inverse=True
    )

    parent = np.concatenate([np.arange(len(roads)), cuts.road])
    table = {name: column[parent] for name, column in roads.table().items()}
    table["road_id"][added] = cuts.next_road_id
    table["start"][added] = table["end"][before] = len(network.junctions) + new_junction
    for name, nothing in plain_ends(len(before)).items():
        table[name][before] = nothing

    def span(at_cut: Array, whole: Array, overlap: Array | int = 0) -> tuple[Array, Array]:
        low, high = np.zeros(len(parent), at_cut.dtype), whole[parent]
        low[added], high[before] = at_cut, at_cut + overlap
        return low, high

    from_m, to_m = span(cuts.at_m, roads.length_m)
    from_vertex, to_vertex = span(cuts.vertex, shapely.get_num_points(roads.geometry), 1)
    from_source, to_source = span(cuts.source - cuts.mid_way, listed, cuts.mid_way)
    table["length_m"] = to_m - from_m
    for row in np.union1d(before, added):
        points = shapely.get_coordinates(table["geometry"][row])
        table["geometry"][row] = shapely.LineString(points[from_vertex[row] : to_vertex[row]])
        sources = table["source_ids"][row].split(",")
        table["source_ids"][row] = ",".join(sources[from_source[row] : to_source[row]])

    # The parts of each road in driving order; the other direction has them in reverse.
    in_order = np.argsort(parent, kind="stable")
    part_first = group_starts(parent, len(roads))
    road, part = expand(np.diff(part_first))
    back = roads.opposite[road]
    table["opposite"][in_order] = np.where(back >= 0, in_order[part_first[back + 1] - 1 - part], -1)

    last_part = in_order[part_first[1:] - 1]
    from_road = np.concatenate([last_part[network.turns.from_road], before])
    to_road = np.concatenate([network.turns.to_road, added])

    def parts(whole: int) -> list[int]:
        return in_order[part_first[whole] : part_first[whole + 1]].tolist()

    banned_paths = BannedPaths.of(
        [parts(first)[-1], *(row for whole in via for row in parts(whole)), last]
        for first, *via, last in network.banned_paths.paths()
    )

    cuts_so_far = np.cumsum(is_cut)
    after_cut = cuts_so_far > np.append(0, cuts_so_far)[seam_first[seams.road]]
    owner = np.where(after_cut, len(roads) + cuts_so_far - 1, seams.road)
    moved = replace(
        seams,
        road=owner,
        source=seams.source - from_source[owner],
        vertex=seams.vertex - from_vertex[owner],
        at_m=seams.at_m - from_m[owner],
    ).take(~is_cut)
    points = shapely.get_point(table["geometry"][added[first_cut]], 0)
    return replace(
        network,
        roads=Roads(**table),
        junctions=network.junctions.plus(
            plain_junctions(new_ids, *shapely.get_coordinates(points).T)
        ),
        turns=Turns(from_road, to_road).in_order(),
        seams=moved.take(np.argsort(moved.road, kind="stable")),
        banned_paths=banned_paths,
    )


def around_ways(network: Elements, source_ids: Collection[str]) -> Array:
    """A mask of the seams at either end of some ways or features."""
    named, mask = set(source_ids), ~network.seams.mid_way
    seams = network.seams.take(mask)
    low = np.where(np.diff(seams.road, prepend=-1) == 0, np.roll(seams.source, 1), 0)
    high = np.where(np.diff(seams.road, append=-1) == 0, np.roll(seams.source, -1), sys.maxsize)
    sides = zip(network.roads.source_ids[seams.road], low, high, strict=True)
    mask[mask.copy()] = [not named.isdisjoint(ids.split(",")[a:b]) for ids, a, b in sides]
    return mask
