"""Networks in the General Modeling Network Specification: a folder of CSV tables."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.base.sheet_files import read_sheet
from geotraffic.base.sheets import Sheet
from geotraffic.base.text import fold, parse_number
from geotraffic.base.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.network.restrictions import Restriction
from geotraffic.readers.coordinates import path_between, to_lonlat
from geotraffic.readers.gis.attributes import MAX_LENGTH_M, clean_id
from geotraffic.readers.gis.centrelines import drawn_lengths_m
from geotraffic.readers.gis.codes import decode_class
from geotraffic.readers.gis.gmns_approaches import (
    CONTROLS,
    Approaches,
    Link,
    admits_cars,
    report_controls,
)
from geotraffic.readers.options import ColumnOptions, ReadOptions
from geotraffic.readers.tagged import TaggedLines
from geotraffic.readers.tags.access import DIRECTIONS, NO, Tags

_UNITS_M = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0, "miles": 1609.344}
_UNIT_NAMES = {"mi": "miles", "k": "kilometres", "f": "feet", "m": "metres"}


def read_gmns(folder: Path, options: ReadOptions, log: Log) -> TaggedLines:
    """Links between nodes, with their zones, signals and allowed movements."""
    files = {file.name.lower(): file for file in folder.iterdir()}
    if not {"node.csv", "link.csv"} <= files.keys():
        raise InputError(
            f"{folder} is a folder without node.csv and link.csv, so it is not a GMNS network. "
            "Name a road file instead."
        )

    def table(name: str, **required: tuple[str, ...]) -> Sheet | None:
        if name not in files:
            return None
        sheet = read_sheet(files[name])
        log.warnings.extend(sheet.warnings)
        return (
            sheet.require(**required)
            if required
            else sheet.find_header(lambda t: len(t.header) > 1)
        )

    nodes = table("node.csv", node_id=(), x_coord=("x", "lon"), y_coord=("y", "lat"))
    links = table("link.csv", link_id=(), from_node_id=(), to_node_id=())
    assert nodes and links
    if not links.rows:
        raise InputError(f"{links.path} has no links, so there are no roads.")
    found = table("config.csv")
    config = (
        dict(zip(map(fold, found.header), found.rows[0], strict=False))
        if found and found.rows
        else {}
    )
    crs = options.crs or config.get("crs") or None

    node_ids = _text(nodes, "node_id")
    row_of = {name: row for row, name in enumerate(node_ids)}
    repeated = np.array([row_of[name] != row for row, name in enumerate(node_ids)], bool)
    nodes.refuse(repeated, nodes.column("node_id"), "is the id of two nodes. Remove one.")
    ends = []
    for name in "from_node_id", "to_node_id":
        ends.append(np.array([row_of.get(node, -1) for node in _text(links, name)]))
        links.refuse(ends[-1] < 0, links.column(name), "is not in node.csv. Add it there.")
    xy = np.column_stack(
        [
            nodes.numbers(nodes.column(f"{axis}_coord", axis, other), thousands=False)
            for axis, other in (("x", "lon"), ("y", "lat"))
        ]
    )
    nodes.refuse(np.isnan(xy).any(axis=1), None, "the node has no coordinates. Fill them in.")
    shapes = table("geometry.csv", geometry_id=(), geometry=())
    line, node, points = _paths(links, shapes, xy, ends[0], ends[1], log)
    lonlat = to_lonlat(points, crs, str(folder), log.warnings)

    ids = [clean_id(link) for link in _text(links, "link_id")]
    node_tags, is_centroid = _node_tags(nodes)
    report_controls(_text(nodes, "ctrl_type"), "node.csv", log)
    tags = _link_tags(links, is_centroid[ends[0]] | is_centroid[ends[1]], log)
    _add_speeds(links, tags, options.columns.speed_unit or str(config.get("speed", "")), log)
    drawn_m = drawn_lengths_m(line, lonlat, len(tags))
    _add_lengths(links, tags, drawn_m, str(config.get("longlength", "")), log)
    _add_capacities(links, tags, options.columns, log)
    link_of = {pair: link for link, pair in zip(ids, zip(*ends, strict=True), strict=True)}
    for link_tags, start, end in zip(tags, *ends, strict=True):
        link_tags["@opposite_id"] = link_of.get((end, start), "")
    moves = table("movement.csv", node_id=(), ib_link_id=(), ob_link_id=())
    by_id = {
        name: Link(link, node_ids[start], node_ids[end], float(link.get("@length_m", length_m)))
        for name, link, start, end, length_m in zip(ids, tags, *ends, drawn_m, strict=True)
    }
    approaches = Approaches(moves, by_id, log)
    approaches.add_controls({node_ids[row]: found for row, found in node_tags.items()})
    approaches.add_turn_lanes(
        table("lane.csv"),
        table("segment.csv"),
        table("segment_lane.csv"),
        str(config.get("shortlength", "")),
    )
    log.notes.append(f"Read {counted(len(ids), 'GMNS link')} from {folder}.")
    return TaggedLines(
        str(folder),
        *(ids, tags, line, node, lonlat),
        node_tags=node_tags,
        restrictions=_banned(moves, ids, tags, node_ids[ends[0]], node_ids[ends[1]])
        if moves
        else [],
    )


def _text(table: Sheet, *names: str) -> Array:
    return table.texts(table.column(*names))


def _paths(
    links: Sheet, shapes: Sheet | None, xy: Array, start: Array, end: Array, log: Log
) -> tuple[Array, Array, Array]:
    """The link, node number and place of every point. Inner points get numbers of their own."""
    wkt = _text(links, "geometry", "wkt")
    if shapes is not None:
        by_id = dict(zip(_text(shapes, "geometry_id"), _text(shapes, "geometry"), strict=True))
        wkt = np.where(wkt != "", wkt, [by_id.get(key, "") for key in _text(links, "geometry_id")])
    flat = [text if text.count("(") in (1, 2) else None for text in wkt]
    with np.errstate(all="ignore"):
        drawn = shapely.from_wkt(np.array(flat, object), on_invalid="ignore")
    if broken := int(((wkt != "") & shapely.is_missing(drawn)).sum()):
        log.warnings.append(f"Drew {counted(broken, 'link')} straight, as the WKT is not one line.")
    paths = list(map(path_between, xy[start], xy[end], drawn))
    sizes = np.array([len(path) for path in paths])
    node = -1 - np.arange(sizes.sum())
    node[np.cumsum(sizes) - sizes], node[np.cumsum(sizes) - 1] = start, end
    return np.repeat(np.arange(len(paths)), sizes), node, np.vstack(paths)


def _node_tags(nodes: Sheet) -> tuple[dict[int, Tags], Array]:
    """A zone's trips use its centroid where it has one, and otherwise all its nodes."""
    ids, zone = _text(nodes, "node_id"), _text(nodes, "zone_id")
    is_centroid = np.array([fold(kind) == "centroid" for kind in _text(nodes, "node_type")], bool)
    zone = np.where(is_centroid & (zone == ""), ids, zone)
    if not is_centroid.any() and 2 * (ids == zone).sum() > len(set(zone) - {""}):
        is_centroid = _numbered_as_zones(ids, zone)
        zone = np.where(is_centroid, ids, zone)
    if is_centroid.any():
        served = {*zone[is_centroid], "0"}
        zone = np.where(is_centroid | np.array([name not in served for name in zone]), zone, "")
    controls = _text(nodes, "ctrl_type")
    return {
        row: {"@id": ids[row], "@zone": zone[row], **CONTROLS.get(fold(controls[row]), {})}
        for row in range(len(ids))
    }, is_centroid


def _numbered_as_zones(ids: Array, zone: Array) -> Array:
    """Planning models give centroids their zones' numbers, in a block far below other nodes.

    The block also holds the stations at the edge of the region, which lie in no zone.
    """
    number = np.array([parse_number(name) for name in ids])
    above = np.unique(number[number >= np.nanmax([0, *number[ids == zone]])])
    gaps = np.flatnonzero(above[1:] > 2 * above[:-1])
    return (ids == zone) | (number <= above[gaps[0]] if len(gaps) else False)


def _link_tags(links: Sheet, is_connector: Array, log: Log) -> list[Tags]:
    kinds = _text(links, "facility_type", "link_type_name")
    classes = {kind: decode_class(kind) for kind in set(kinds)}
    if unknown := [kind for kind in kinds[~is_connector] if kind and classes[kind] is None]:
        log.warnings.append(f'Read the facility types {examples(unknown)} as the class "road".')
    tags = []
    for name, kind, connector, directed, lanes, uses in zip(
        _text(links, "name"),
        kinds,
        is_connector,
        _text(links, "directed"),
        _text(links, "lanes"),
        _text(links, "allowed_uses"),
        strict=True,
    ):
        two_way = directed.lower() in NO
        link = {
            "name": name,
            "highway": classes[kind] or ("residential" if connector else "road"),
            "oneway": "no" if two_way else "yes",
            "motorcar": "" if admits_cars(uses) else "no",
        }
        if lanes != "0":
            link |= dict.fromkeys(
                ["lanes:forward", "lanes:backward"] if two_way else ["lanes"], lanes
            )
        tags.append({key: value for key, value in link.items() if value})
    return tags


def _add_speeds(links: Sheet, tags: list[Tags], unit: str, log: Log) -> None:
    speeds = links.numbers(links.column("free_speed"), thousands=False)
    if not unit and (speeds > 0).any():
        log.warnings.append(
            "No config.csv gives the unit of free_speed, so it was read as km/h. "
            "Set [columns] speed_unit to be sure."
        )
    suffix = " mph" if fold(unit).startswith(("mph", "mi")) else ""
    for row in np.flatnonzero(speeds > 0):
        tags[row]["maxspeed"] = f"{speeds[row]:f}{suffix}"


def _add_capacities(links: Sheet, tags: list[Tags], options: ColumnOptions, log: Log) -> None:
    name = "capacity" if options.capacity is None else options.capacity
    if options.capacity and links.column(name) is None:
        raise InputError(f'[columns] capacity: {links.path} has no column "{name}".')
    if not name or not any(texts := _text(links, name)):
        return
    per = options.capacity_per or "lane"
    for link, text in zip(tags, texts, strict=True):
        link.update({f"@capacity:{side}": text for side in DIRECTIONS}, **{"@capacity_per": per})
    log.notes.append(
        f'Read "{name}" as vehicles an hour per {per}. [columns] capacity_per overrides this.'
    )


def _add_lengths(
    links: Sheet, tags: list[Tags], drawn_m: Array, stated_unit: str, log: Log
) -> None:
    """Use the stated lengths, in whichever unit agrees with the drawing."""
    length = links.numbers(links.column("length"))
    if not (both := (length > 0) & (drawn_m > 0)).any():
        return
    factor = np.median(drawn_m[both] / length[both])
    unit = min(_UNITS_M, key=lambda unit: abs(np.log(_UNITS_M[unit] / factor)))
    stated = next(
        (u for start, u in _UNIT_NAMES.items() if fold(stated_unit).startswith(start)), ""
    )
    if stated and 0.5 < factor / _UNITS_M[stated] < 1.1:
        unit = stated
    elif not 0.6 < factor / _UNITS_M[unit] < 1.3:
        log.warnings.append(f"The lengths in {links.path} fit no unit, so the drawn ones are used.")
        return
    if stated and unit != stated:
        log.warnings.append(
            f"config.csv gives lengths in {stated}, but they match the drawing in {unit} and were "
            "read as such."
        )
    length_m = length * _UNITS_M[unit]
    links.refuse(length_m > MAX_LENGTH_M, links.column("length"), "is too long for one road.")
    for row in np.flatnonzero(length > 0):
        tags[row]["@length_m"] = repr(float(length_m[row]))


def _banned(
    moves: Sheet, ids: list[str], tags: list[Tags], start: Array, end: Array
) -> list[Restriction]:
    """Where an approach has movements listed, its other turns are banned."""
    leaving: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for link, link_tags, one, other in zip(ids, tags, start, end, strict=True):
        leaving[one].append((link, link_tags["@opposite_id"]))
        if link_tags["oneway"] == "no":
            leaving[other].append((link, link))
    listed: dict[tuple[str, str], set[str]] = defaultdict(set)
    columns = (_text(moves, name) for name in ("node_id", "ib_link_id", "ob_link_id"))
    for node, inbound, outbound in zip(*columns, strict=True):
        listed[node, clean_id(inbound)].add(clean_id(outbound))
    return [
        Restriction(False, (inbound,), (link,), node)
        for (node, inbound), allowed in listed.items()
        for link, back in leaving[node]
        if link not in allowed and inbound not in (link, back)
    ]
