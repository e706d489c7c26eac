"""Lines with OSM tags, which every format is turned into, and the draft made from them.

Keys that start with "@" carry what OSM has no tag for. On a line: `@left_out` (a reason),
`@length_m`, `@road_id`, `@opposite_id`, `@friction_s_km`, `@lanes_guessed` and `@speed_guessed`;
`@turn_lanes` and `@bay_length_m` (at its end as drawn, unless it is one-way the other way); `@sign`
("stop" or "give_way"), `@part_time` and `@capacity`, each with `:forward` or `:backward`; and
`@capacity_per` ("lane", "direction" or "line"). `@level:start` and `@level:end` are the levels of
its ends. On a node: `@id`, `@zone`, `@signal` (its number) and `@edge`.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.warning_kinds import remark_if
from geotraffic.common.wording import counted
from geotraffic.network.draft import Draft, Log, Segments, Vertices, Ways, examples
from geotraffic.network.restrictions import Restriction
from geotraffic.network.road_classes import ROAD_CLASSES
from geotraffic.network.schema import Backdrop, LeftOut, edited, no_backdrop
from geotraffic.readers.tags import access, capacity_friction_bays, traffic_controls
from geotraffic.readers.tags.access import DIRECTIONS, Tags
from geotraffic.readers.tags.lanes import parse_lanes
from geotraffic.readers.tags.maxspeed import is_guess, parse_speed_kmh, speed_limit_kmh
from geotraffic.readers.tags.turn_lanes import lane_layouts

OSM_CREDIT = "© OpenStreetMap contributors"
MAX_LINES = 2_000_000
MAX_POINTS = 20_000_000
_MEANINGFUL = (
    *("highway", "oneway", "junction", "lanes", "maxspeed", "zone:", "source:maxspeed", "area"),
    *("bus", "psv", "bridge", "tunnel", "layer", "@left_out", "@lanes_", "@speed_", *access.MODES),
    *("turn", "@turn_lanes", "bicycle:lanes", "cycleway:lanes", "hov:lanes", "taxi:lanes"),
    "priority_road",
)


@dataclass(frozen=True, eq=False)
class TaggedLines:
    """`ids` and `tags` have an entry per line; `line`, `node` and `lonlat` one per point."""

    label: str
    """How messages name the source."""
    ids: list[str]
    tags: list[Tags]
    line: Array
    node: Array
    """Points with the same number are the same place on the same street."""
    lonlat: Array
    """NaN where the node is missing from the data."""
    node_tags: dict[int, Tags] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)
    u_turns: frozenset[tuple[str, str]] = frozenset()
    """As in `Draft`."""
    osm_nodes: bool = False
    """True if the numbers in `node` are OSM's ids."""
    snap_m: float = 0.0
    """How exactly such data is drawn: the tolerance to use unless the user gives one."""
    driving_side: Literal["right", "left"] | None = None
    credit: str = ""
    backdrop: Backdrop = field(default_factory=no_backdrop)


class _Meaning(NamedTuple):
    """What a line's tags say about driving on it."""

    left_out: str
    highway: str = "road"
    roundabout: bool = False
    level: float = 0.0
    lanes: tuple[float, ...] = (0.0, 0.0)
    """This and the rest, up to `turn_lanes`, are for the way as drawn and against it."""
    speed_limit_kmh: tuple[float, ...] = (0.0, 0.0)
    lanes_guessed: tuple[bool, ...] = (False, False)
    speed_guessed: tuple[bool, ...] = (False, False)
    destination_only: tuple[bool, ...] = (False, False)
    priority_road: tuple[bool, ...] = (False, False)
    kerb_bus_lanes: tuple[int, ...] = (0, 0)
    turn_lanes: tuple[str, ...] = ("", "")
    unused_turn_lanes: tuple[str, ...] = ()
    unreadable: tuple[str, ...] = ()


def check_size(label: str, lines: int, points: int) -> None:
    """Refuse data far larger than a city."""
    if lines > MAX_LINES or points > MAX_POINTS:
        raise InputError(
            f"{label} has more than {MAX_LINES:,} lines or {MAX_POINTS:,} points. "
            "Cut it down to the area of study, for example with bbox."
        )


def to_draft(data: TaggedLines, service_roads: bool, log: Log) -> Draft:
    """Keep the lines that cars may use, and resolve their tags."""
    check_size(data.label, len(data.ids), len(data.line))
    meanings = _meanings(data.tags, service_roads)
    reason = np.array([meaning.left_out for meaning in meanings], object)
    ways = _ways(data, meanings, log)

    known = ~np.isnan(data.lonlat[:, 0])
    in_line = np.diff(data.line) == 0
    steps = in_line & known[:-1] & known[1:] & (np.diff(data.node) != 0)
    drawn = np.bincount(data.line[1:][steps], minlength=len(ways)) > 0
    is_road = reason == ""
    if not (is_road & drawn).any():
        raise InputError(_why_no_roads(data, reason))
    if lost := np.flatnonzero(is_road & ~drawn).tolist():
        cause = "whose nodes are missing" if not known.all() else "with no usable geometry"
        log.warnings.append(
            remark_if(
                len(lost) < is_road.sum() / 10,
                f"Left out {counted(len(lost), 'line')} {cause}: {examples(ways.source_id[lost])}.",
                "Export the roads again, with whole lines.",
            )
        )
    unreadable = [
        text for row in np.flatnonzero(is_road).tolist() for text in meanings[row].unreadable
    ]
    if unreadable:
        log.remark(
            f"Could not understand {counted(len(unreadable), 'value')} and guessed instead: "
            f"{examples(unreadable)}."
        )
    if unused := [text for meaning in meanings for text in meaning.unused_turn_lanes]:
        log.remark(
            f"Could not use {counted(len(unused), 'list')} of turn lanes: {examples(unused)}. "
            'Each lane of a direction needs an entry, as in "left|through|through;right".'
        )

    on_road = is_road[data.line]
    used = np.flatnonzero(on_road & known)
    node, first, inverse = np.unique(data.node[used], return_index=True, return_inverse=True)
    vertex = np.full(len(data.line), -1)
    vertex[used] = inverse
    step = np.flatnonzero(steps & on_road[1:])
    segments = Segments(data.line[step], vertex[step], vertex[step + 1], np.full(len(step), np.nan))

    gap = np.flatnonzero(in_line & on_road[1:] & (known[:-1] != known[1:]))
    if len(gap):
        cut_ways = counted(len(np.unique(data.line[gap])), "way")
        log.notes.append(f"Cut {cut_ways} where their nodes are missing from the file.")
    vertices = _vertices(data, node, data.lonlat[used[first]])
    vertices = edited(vertices, np.maximum(vertex[gap], vertex[gap + 1]), at_boundary=True)
    vertices = edited(vertices, np.isin(node, data.node[~on_road]), true_end=True)

    shown = ~is_road & drawn
    points = shown[data.line] & known
    lines = shapely.linestrings(
        data.lonlat[points], indices=np.cumsum(shown)[data.line[points]] - 1
    )
    left_out = LeftOut(
        ways.source_id[shown], ways.name[shown], reason[shown], np.array(lines, object)
    )
    return Draft(
        vertices, ways, segments, left_out, tuple(data.restrictions), data.backdrop, data.u_turns
    )


def _why_no_roads(data: TaggedLines, reason: Array) -> str:
    if not len(reason):
        return f"{data.label} has no roads. Give a file with the lines of streets in it."
    if (reason == "").any():
        return (
            f"{data.label} has no roads with usable coordinates: its lines are empty, or their "
            "nodes are missing. Export it again with its geometry."
        )
    listed = "; ".join(f"{count:,} {why}" for why, count in Counter(reason).most_common())
    return f"{data.label} has no roads for cars. Its lines are: {listed}."


def _meanings(all_tags: list[Tags], service_roads: bool) -> list[_Meaning]:
    """Many lines are tagged alike, so each combination is worked out once."""
    keys = {key for key in set().union(*all_tags) if key.startswith(_MEANINGFUL)}
    known: dict[tuple[object, bool], _Meaning] = {}
    meanings = []
    for tags in all_tags:
        items = tuple([item for item in tags.items() if item[0] in keys])
        with_service = service_roads or "@road_id" in tags
        if (items, with_service) not in known:
            tidy = {key: value.strip().lower() for key, value in items}
            reason = tags.get("@left_out") or access.reason_to_leave_out(tidy, with_service)
            known[items, with_service] = _Meaning(reason) if reason else _meaning(tidy)
        meanings.append(known[items, with_service])
    return meanings


def _meaning(tags: Tags) -> _Meaning:
    layouts, unused = lane_layouts(tags)
    lanes, lanes_guessed, turn_lanes, kerb_bus_lanes = zip(*layouts, strict=True)
    is_open = access.open_directions(tags)
    if not any(count and way for count, way in zip(lanes, is_open, strict=True)):
        return _Meaning("private or closed to cars")
    speeds = [speed_limit_kmh(tags, direction) for direction in DIRECTIONS]
    understood = {
        "lanes": parse_lanes(tags.get("lanes")),
        "maxspeed": any(speeds) or parse_speed_kmh(tags.get("maxspeed", "")),
        "oneway": tags.get("oneway") in access.ONEWAY_VALUES,
    }
    unreadable = [
        f"{key}={tags[key]}" for key, fine in understood.items() if key in tags and not fine
    ]
    usual_kmh = ROAD_CLASSES[tags["highway"]].speed_kmh
    return _Meaning(
        left_out="",
        highway=tags["highway"],
        roundabout=access.is_roundabout(tags),
        level=access.level_of(tags),
        lanes=tuple(count * way for count, way in zip(lanes, is_open, strict=True)),
        speed_limit_kmh=tuple(speed or usual_kmh for speed in speeds),
        lanes_guessed=tuple(guessed or "@lanes_guessed" in tags for guessed in lanes_guessed),
        speed_guessed=tuple(is_guess(tags, way) or "@speed_guessed" in tags for way in DIRECTIONS),
        destination_only=tuple(access.is_destination_only(tags, way) for way in DIRECTIONS),
        priority_road=tuple(traffic_controls.has_priority(tags, way) for way in DIRECTIONS),
        kerb_bus_lanes=kerb_bus_lanes,
        turn_lanes=turn_lanes,
        unused_turn_lanes=tuple(unused),
        unreadable=tuple(unreadable),
    )


def _ways(data: TaggedLines, meanings: list[_Meaning], log: Log) -> Ways:
    def text(key: str) -> Array:
        return np.array([tags.get(key, "") for tags in data.tags], object)

    def pairs(name: str, dtype: type) -> Array:
        return np.array([getattr(meaning, name) for meaning in meanings], dtype).reshape(-1, 2)

    lanes = pairs("lanes", float)
    sign = np.column_stack([text(f"@sign:{direction}") for direction in DIRECTIONS])
    name = text("name")
    return Ways(
        source_id=np.array(data.ids, object),
        name=np.where(name != "", name, text("ref")),
        highway=np.array([meaning.highway for meaning in meanings], object),
        lanes=lanes,
        speed_limit_kmh=pairs("speed_limit_kmh", float),
        lanes_guessed=pairs("lanes_guessed", bool),
        speed_guessed=pairs("speed_guessed", bool),
        roundabout=np.array([meaning.roundabout for meaning in meanings], bool),
        level=np.array([meaning.level for meaning in meanings], float),
        length_m=np.array([tags.get("@length_m", np.nan) for tags in data.tags], float),
        road_id=text("@road_id"),
        opposite_id=text("@opposite_id"),
        destination_only=pairs("destination_only", bool),
        capacity_veh_h=capacity_friction_bays.capacities_veh_h(data.tags, lanes, log),
        friction_s_km=capacity_friction_bays.frictions_s_km(data.tags, log),
        part_time=np.column_stack([text(f"@part_time:{side}") for side in DIRECTIONS]),
        priority_road=pairs("priority_road", bool),
        gives_way=sign != "",
        stop_sign=sign == "stop",
        turn_lanes=pairs("turn_lanes", object),
        kerb_bus_lanes=pairs("kerb_bus_lanes", np.int64),
        bay_length_m=capacity_friction_bays.bay_lengths_m(data.tags, lanes, log),
    )


def _vertices(data: TaggedLines, node: Array, lonlat: Array) -> Vertices:
    table = {name: column.copy() for name, column in Vertices.plain(lonlat).table().items()}
    if data.osm_nodes:
        table["id"] = node.astype(object)
    tagged = np.flatnonzero(np.isin(node, np.fromiter(data.node_tags, np.int64)))
    for row, number in zip(tagged.tolist(), node[tagged].tolist(), strict=True):
        given = data.node_tags[number]
        tags = {key: value.strip().lower() for key, value in given.items()}
        table["id"][row] = given.get("@id", table["id"][row])
        table["control"][row] = traffic_controls.control(tags)
        table["facing"][row] = traffic_controls.facing(tags)
        table["signal"][row] = int(given.get("@signal", -1))
        kinds = tags.get("highway"), tags.get("junction")
        table["mini_roundabout"][row] = "mini_roundabout" in kinds
        table["at_boundary"][row] = "@edge" in tags
        table["true_end"][row] = traffic_controls.is_true_end(tags)
        table["zone"][row] = given.get("@zone", "")
    return Vertices(**table)
