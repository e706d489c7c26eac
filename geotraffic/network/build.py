"""The one path from a draft to a network."""

from dataclasses import replace
from typing import Literal

import numpy as np
import shapely

from geotraffic.common.columns import Array, max_by, sum_by
from geotraffic.common.wording import counted
from geotraffic.network import directed_roads, joining
from geotraffic.network.centroid_connectors import with_free_connectors
from geotraffic.network.compound_junctions import with_inner_roads, with_ring_signals
from geotraffic.network.draft import Control, Draft, Log, Vertices
from geotraffic.network.geometry import ground_m
from geotraffic.network.model import Network
from geotraffic.network.restrictions import drivable, restrict
from geotraffic.network.road_classes import FREEWAY_RANK, MAIN_RANK, ranks
from geotraffic.network.schema import BannedPaths, Junctions, Roads, Turns
from geotraffic.network.signals_and_signs import FAR_REACH_M, Controls, with_priority_signs
from geotraffic.network.turns import hairpins, plain_turns

_MINOR_EDGE, _MAIN_EDGE = 0.02, 0.15
"""A dead end within this share of the network's width from its outline is where data was cut."""


def measure(draft: Draft, log: Log) -> Draft:
    """Give each segment its length on the ground, or its share of its way's stated length."""
    draft = _without_doubles(draft, log)
    segments, lonlat = draft.segments, draft.vertices.lonlat
    drawn_m = np.maximum(ground_m(lonlat[segments.start], lonlat[segments.end]), 1e-6)
    share = drawn_m / sum_by(segments.way, drawn_m, len(draft.ways))[segments.way]
    stated_m = draft.ways.length_m[segments.way] * share
    length_m = np.where(np.isnan(stated_m), drawn_m, stated_m)
    return replace(draft, segments=replace(segments, length_m=length_m))


def _without_doubles(draft: Draft, log: Log) -> Draft:
    """Where two-way streets are drawn on top of each other, keep the most important."""
    segments, ways = draft.segments, draft.ways
    rows = np.flatnonzero(((ways.lanes > 0).all(axis=1) & np.isnan(ways.length_m))[segments.way])
    start, end = segments.start[rows], segments.end[rows]
    pair = np.minimum(start, end) * len(draft.vertices) + np.maximum(start, end)
    order = np.lexsort([-ranks(ways.highway)[segments.way[rows]], pair])
    doubles = rows[order][np.diff(pair[order], prepend=-1) == 0]
    if not len(doubles):
        return draft
    lines = counted(len(np.unique(segments.way[doubles])), "line")
    log.remark(f"Left out the stretches of {lines} that repeat another line exactly.")
    return replace(draft, segments=segments.take(np.delete(np.arange(len(segments)), doubles)))


def build(draft: Draft, driving_side: Literal["right", "left"], log: Log) -> Network:
    """Cut a measured draft into directed roads, and find their signals and turns."""
    parts, vertex = directed_roads.cut(draft)
    nodes = draft.vertices.take(vertex)
    controls = Controls(draft, parts, vertex)
    roads, piece, against = directed_roads.directed(draft, parts, controls.signs(), driving_side)
    way = parts.way[piece]
    finished = draft.ways.road_id[way] != ""
    settled = np.zeros(len(nodes), bool)
    settled[roads.start[finished]] = settled[roads.end[finished]] = True

    signal, pedestrian = controls.signals()
    if controls.motorway_heads:
        log.remark(
            f"Left out {counted(len(controls.motorway_heads), 'signal')} on a motorway, where "
            "a signal is green but in an emergency. If one meters traffic, add it with "
            "[[signal]]."
        )
    if controls.lone_signs:
        log.remark(
            f"Left out {counted(controls.lone_signs, 'stop or give-way sign')} with no "
            f"junction ahead within {FAR_REACH_M:g} m."
        )
    open_end = (draft.arms[vertex] == 1) & ~nodes.true_end & ~settled
    junctions = Junctions(
        junction_id=_junction_ids(nodes),
        lon=nodes.lonlat[:, 0],
        lat=nodes.lonlat[:, 1],
        signal=signal,
        pedestrian_signal=pedestrian,
        mini_roundabout=nodes.mini_roundabout,
        at_boundary=nodes.at_boundary | _looks_cut(draft.xy_m[vertex], roads, open_end),
        zone=nodes.zone,
    )
    if (has_priority := draft.ways.priority_road[way, against]).any():
        roads = with_priority_signs(roads, has_priority, signal >= 0)
    keyed = replace(roads, source_ids=draft.ways.key[way])
    ends = zip(keyed.source_ids.tolist(), junctions.junction_id[roads.end].tolist(), strict=True)
    may_turn_back = np.array([end in draft.u_turns for end in ends], bool)
    turns, banned = _restricted(plain_turns(roads, may_turn_back), draft, keyed, junctions, log)
    u_turn_junctions = junctions.junction_id[roads.end[may_turn_back]]
    if barriers := len(np.unique(vertex[nodes.control == Control.BARRIER])):
        log.notes.append(f"Closed streets to cars at {counted(barriers, 'barrier')}.")

    keep = settled | (signal >= 0) | nodes.mini_roundabout | nodes.at_boundary | (nodes.zone != "")
    successor = joining.successors(roads, turns, keep)
    path, of = directed_roads.vertex_paths(draft, parts.take(piece), against)
    given_ids = set(roads.road_id[finished])
    roads, junctions, turns, seams = joining.join(
        roads, junctions, turns, successor, draft.vertices.lonlat[path], of
    )
    network = Network(
        roads,
        junctions,
        turns,
        driving_side,
        backdrop=draft.backdrop,
        left_out=draft.left_out,
        seams=seams,
    )
    is_new = np.array([road_id not in given_ids for road_id in roads.road_id])
    is_new &= ~np.isin(junctions.junction_id[roads.end], np.unique(u_turn_junctions))
    u_turn = hairpins(roads, turns, network.bearings_deg) & is_new[turns.from_road]
    turns = turns.take(~u_turn)
    banned = drivable(joining.joined_paths(banned, successor), turns)
    network = with_free_connectors(replace(network, turns=turns, banned_paths=banned), log)
    return with_inner_roads(with_ring_signals(network))


def _junction_ids(nodes: Vertices) -> Array:
    return directed_roads.unique_ids(
        [
            f"{lon:.7f}_{lat:.7f}" if given is None else str(given)
            for given, (lon, lat) in zip(nodes.id.tolist(), nodes.lonlat.tolist(), strict=True)
        ]
    )


def _looks_cut(xy: Array, roads: Roads, open_end: Array) -> Array:
    """Dead ends near the network's outline; the more important the road, the less near."""
    rank = max_by(np.append(roads.start, roads.end), np.tile(ranks(roads.highway), 2), len(xy))
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))
    outline = hull.exterior if isinstance(hull, shapely.Polygon) else hull
    share = np.select([rank >= FREEWAY_RANK, rank >= MAIN_RANK], [1.0, _MAIN_EDGE], _MINOR_EDGE)
    reach_m = share[open_end] * np.ptp(xy, axis=0).mean()
    is_cut = np.zeros(len(xy), bool)
    is_cut[open_end] = shapely.distance(outline, shapely.points(xy[open_end])) <= reach_m
    return is_cut


def _restricted(
    turns: Turns, draft: Draft, roads: Roads, junctions: Junctions, log: Log
) -> tuple[Turns, BannedPaths]:
    if not draft.restrictions:
        return turns, BannedPaths.of()
    turns, banned, honoured = restrict(roads, junctions.junction_id, turns, draft.restrictions)
    note = f"Honoured {counted(honoured, 'turn restriction')}"
    if absent := len(draft.restrictions) - honoured:
        note += f"; ignored {absent:,} on roads or directions that are not in the network"
    log.notes.append(note + ".")
    return turns, banned
