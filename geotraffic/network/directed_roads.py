"""Streets cut at every junction, control and change of way."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.common.columns import Array, Columns, expand, max_by
from geotraffic.network.draft import Control, Draft, Ways
from geotraffic.network.road_classes import ranks
from geotraffic.network.schema import Roads

MIN_LENGTH_M = 0.01
_SAME_LINE_M = 2.0
"""One-way pieces between the same junctions are one street if their middles are this near."""


@dataclass(frozen=True, eq=False)
class Pieces(Columns):
    """One row per undirected piece. `start` and `end` are rows of the nodes, not vertices."""

    way: Array
    start: Array
    end: Array
    first: Array
    """Its first segment."""
    steps: Array
    """How many segments it has."""
    length_m: Array


def cut(draft: Draft) -> tuple[Pieces, Array]:
    """The pieces, and the vertex of each node between them. A barrier has a node on each side."""
    segments, vertices = draft.segments, draft.vertices
    touches = np.bincount(np.concatenate([segments.start, segments.end]), minlength=len(vertices))
    is_node = (touches != 2) | (vertices.control > 0) | vertices.mini_roundabout
    is_node |= vertices.zone != ""
    first = np.flatnonzero(draft.run_starts() | is_node[segments.start])
    steps = np.diff(first, append=len(segments))
    way = segments.way[first]
    at_ends = np.concatenate([segments.start[first], segments.end[first + steps - 1]])
    vertex, node = np.unique(at_ends, return_inverse=True)

    # A barrier on a junction closes the minor streets, not the road that passes it.
    barred = np.flatnonzero(vertices.control[at_ends] == Control.BARRIER)
    rank = ranks(draft.ways.highway[np.tile(way, 2)[barred]])
    major = rank == max_by(node[barred], rank, len(vertex))[node[barred]]
    arms = np.bincount(node[barred], minlength=len(vertex))
    majors = np.bincount(node[barred][major], minlength=len(vertex))
    barred = barred[~(major & ((majors >= 2) & (majors < arms))[node[barred]])]
    node[barred] = len(vertex) + np.arange(len(barred))
    used, node = np.unique(node, return_inverse=True)
    vertex = np.concatenate([vertex, at_ends[barred]])[used]

    length_m = np.maximum(np.add.reduceat(segments.length_m, first), MIN_LENGTH_M)
    stated_m = draft.ways.length_m[way]
    length_m = np.where(np.isclose(length_m, stated_m, rtol=1e-12), stated_m, length_m)
    start, end = node.reshape(2, -1)
    return Pieces(way, start, end, first, steps, length_m), vertex


def directed(
    draft: Draft, pieces: Pieces, signs: tuple[Array, Array], driving_side: str
) -> tuple[Roads, Array, Array]:
    """A road, as yet without geometry, for each open direction; its piece; and 1 if against it."""
    ways = draft.ways
    is_open = ways.lanes[pieces.way] > 0
    piece, against = np.nonzero(is_open)
    way = pieces.way[piece]
    row = np.where(is_open, np.cumsum(is_open).reshape(-1, 2) - 1, -1)
    ends = np.column_stack([pieces.start, pieces.end])
    last, first = np.diff(pieces.way, append=-1) != 0, np.diff(pieces.way, prepend=-1) != 0
    ends_way = np.where(against, first[piece], last[piece])
    gives_way, stop_sign = (sign[piece, against] for sign in signs)
    stop_sign |= ways.stop_sign[way, against] & ends_way
    roads = Roads(
        road_id=_road_ids(draft, pieces, piece, against),
        source_ids=ways.source_id[way],
        name=ways.name[way],
        highway=ways.highway[way],
        start=ends[piece, against],
        end=ends[piece, 1 - against],
        opposite=row[piece, 1 - against],
        length_m=pieces.length_m[piece],
        lanes=ways.lanes[way, against],
        speed_limit_kmh=ways.speed_limit_kmh[way, against],
        lanes_guessed=ways.lanes_guessed[way, against],
        speed_guessed=ways.speed_guessed[way, against],
        roundabout=ways.roundabout[way],
        gives_way=gives_way | stop_sign | (ways.gives_way[way, against] & ends_way),
        inside_junction=np.zeros(len(piece), bool),
        geometry=np.full(len(piece), None),
        destination_only=ways.destination_only[way, against],
        stop_sign=stop_sign,
        turn_lanes=np.where(ends_way, _car_turn_lanes(ways, driving_side)[way, against], ""),
        bay_length_m=np.where(ends_way, ways.bay_length_m[way, against], np.nan),
        capacity_veh_h=ways.capacity_veh_h[way, against],
        friction_s_km=ways.friction_s_km[way],
        car_units=np.ones(len(piece)),
        part_time=ways.part_time[way, against],
    )
    return replace(roads, opposite=_opposites(draft, pieces.take(piece), roads)), piece, against


def vertex_paths(draft: Draft, pieces: Pieces, against: Array) -> tuple[Array, Array]:
    """The vertices along each piece in the direction of travel, and the piece of each."""
    row, position = expand(pieces.steps + 1)
    position = np.where(against[row], pieces.steps[row] - position, position)
    segment = pieces.first[row] + np.maximum(position - 1, 0)
    segments = draft.segments
    return np.where(position == 0, segments.start[segment], segments.end[segment]), row


def unique_ids(ids: list[str]) -> Array:
    """The ids, with "~2", "~3", ... after those that repeat an earlier one."""
    taken = set(ids)
    if len(taken) < len(ids):
        seen: Counter[str] = Counter()
        for row, name in enumerate(ids):
            seen[name] += 1
            if seen[name] > 1:
                while f"{name}~{seen[name]}" in taken:
                    seen[name] += 1
                ids[row] = f"{name}~{seen[name]}"
    return np.array(ids, object)


def _car_turn_lanes(ways: Ways, driving_side: str) -> Array:
    """The ways' turn lanes without the bus lanes at the kerb; "" if no lane has an arrow."""
    turn_lanes = ways.turn_lanes.copy()
    for at in zip(*np.nonzero(turn_lanes != ""), strict=True):
        lanes, buses = turn_lanes[at].split("|"), ways.kerb_bus_lanes[at]
        lanes = lanes[buses:] if driving_side == "left" else lanes[: len(lanes) - buses]
        turn_lanes[at] = "|".join(lanes) if set(lanes) - {"", "none"} else ""
    return turn_lanes


def _road_ids(draft: Draft, pieces: Pieces, piece: Array, against: Array) -> Array:
    """The source's id, the piece's number within the source, and "f" or "b" for the direction."""
    so_far: dict[str, int] = {}
    stems = []
    for source in draft.ways.source_id[pieces.way].tolist():
        so_far[source] = number = so_far.get(source, -1) + 1
        stems.append(f"{source}:{number}")
    made = np.array(stems, object)[piece] + np.array(["f", "b"], object)[against]
    given = draft.ways.road_id[pieces.way[piece]]
    return unique_ids(np.where(given != "", given, made).tolist())


def _opposites(draft: Draft, pieces: Pieces, roads: Roads) -> Array:
    """Also pair the two directions of streets that are drawn once for each."""
    opposite, ways, xy = roads.opposite.copy(), draft.ways, draft.xy_m
    count = max(roads.start.max(), roads.end.max()) + 1
    single = np.flatnonzero(opposite < 0)
    link, back = roads.start * count + roads.end, roads.end * count + roads.start
    single = single[np.isin(back[single], link[single])]
    some = pieces.take(single)
    lower, upper = some.first + some.steps // 2, some.first + (some.steps - 1) // 2
    middle = (xy[draft.segments.start[lower]] + xy[draft.segments.end[upper]]) / 2

    waiting: dict[int, list[tuple[int, int, Array]]] = {}
    for road, way, point in zip(single.tolist(), some.way.tolist(), middle, strict=True):
        candidates = waiting.get(back[road], [])
        for at, (other, other_way, other_point) in enumerate(candidates):
            if ways.opposite_id[way] or (ways.road_id[way] and ways.road_id[other_way]):
                same_street = ways.opposite_id[way] == ways.key[other_way]
            else:
                near = np.hypot(*(point - other_point)) < _SAME_LINE_M
                same_street = near and not roads.roundabout[road]
            if same_street:
                opposite[road], opposite[other] = other, road
                del candidates[at]
                break
        else:
            waiting.setdefault(link[road], []).append((road, way, point))
    return opposite
