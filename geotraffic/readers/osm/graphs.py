"""osmnx graphs, live or saved as GraphML, simplified or not."""

import ast
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.base.errors import InputError
from geotraffic.base.text import cell_text, parse_number, read_text
from geotraffic.network.classes import ROAD_CLASSES
from geotraffic.network.draft import Log, counted
from geotraffic.readers.gis.layer import Layer, make_layer
from geotraffic.readers.tagged import OSM_CREDIT, TaggedLines
from geotraffic.readers.tags.access import NO, YES, Tags, oneway_directions

_SIGNAL_WARNING = (
    "The graph has no turn restrictions and, being simplified, few of its signals: osmnx drops "
    "them. Read the .osm.pbf file or download the place to have them."
)


def read_graphml(path: Path, log: Log) -> Any:
    """The graph in a file, with all its attributes as text."""
    import networkx

    text = read_text(path, log.warnings).lstrip()
    try:
        body = text.partition("?>")[2] if text.startswith("<?xml") else text
        return networkx.parse_graphml(body, force_multigraph=True)
    except (networkx.NetworkXError, SyntaxError, ValueError, KeyError, RecursionError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not GraphML ({error}). "
            "Save it again with osmnx.save_graphml."
        ) from None


def edge_layer(graph: Any, label: str, crs: Any, log: Log) -> Layer:
    """A line for each edge, from its first node to its second."""
    if not graph.is_directed():
        raise InputError(
            f"{label} is undirected, so its one-way streets are lost. Give osmnx's directed graph."
        )
    if not graph.number_of_edges():
        raise InputError(f"{label} has no edges, so there are no roads.")
    try:
        place = {node: (float(at["x"]), float(at["y"])) for node, at in graph.nodes(data=True)}
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{label} needs the coordinates x and y on every node, as in osmnx."
        ) from None
    lines, records = [], []
    for one, other, edge in graph.edges(data=True):
        shape = edge.get("geometry")
        if isinstance(shape, str):
            shape = shapely.from_wkt(shape, on_invalid="ignore") if shape.count("(") == 1 else None
        points = shapely.get_coordinates(shape)
        if len(points) > 2:
            ends = np.array([place[one], place[other]])
            along, against = (np.abs(points[[0, -1]] - pair).sum() for pair in (ends, ends[::-1]))
            points = points[::-1] if against < along else points
        lines.append(shapely.linestrings(np.vstack([place[one], points[1:-1], place[other]])))
        records.append({key: _unpacked(value) for key, value in edge.items() if key != "geometry"})
    return make_layer(label, lines, records, crs or graph.graph.get("crs"), log.warnings)


def _unpacked(value: Any) -> Any:
    """GraphML holds the lists of a simplified edge as Python's text for them."""
    if isinstance(value, str) and value.startswith("[") and value.count("[") == 1:
        try:
            return ast.literal_eval(value)
        except (ValueError, SyntaxError, RecursionError, MemoryError):
            return value
    return value


def read_graph(graph: Any, edges: Layer, log: Log) -> TaggedLines:
    """One line for each street: osmnx has an edge for each direction, both with the way's tags."""
    number = {node: row for row, node in enumerate(graph.nodes)}
    ends = [(number[one], number[other]) for one, other in graph.edges()]
    all_tags = [{key.lower(): value for key, value in record.items()} for record in edges.records]
    by_default = "yes" if edges.find("osmid") is None else "no"
    unpaired: dict[tuple[int, int, str, float], list[int]] = {}
    kept = set(range(len(ends)))
    lengths = shapely.length(edges.geometry).round(8).tolist()
    for row, ((one, other), tags) in enumerate(zip(ends, all_tags, strict=True)):
        tags["highway"] = _one_class(tags.get("highway", "road"))
        tags["oneway"] = tags.get("oneway", by_default).lower()
        if tags["oneway"] in NO:
            street = tags.get("osmid", ""), lengths[row]
            if waiting := unpaired.get((other, one, *street)):
                twin = waiting.pop()
                kept.remove(twin if _is_reversed(all_tags[twin]) else row)
            else:
                unpaired.setdefault((one, other, *street), []).append(row)
    lone = {row for rows in unpaired.values() for row in rows}

    rows = sorted(kept)
    for row in rows:
        _restore_way(all_tags[row], row in lone)
    flipped = np.array(
        [_is_reversed(all_tags[row]) and all_tags[row].get("oneway") not in YES for row in rows]
    )
    lines = np.where(flipped, shapely.reverse(edges.geometry[rows]), edges.geometry[rows])
    end_nodes = np.array([ends[row] for row in rows])
    end_nodes[flipped] = end_nodes[flipped, ::-1]
    lonlat, line = shapely.get_coordinates(lines, return_index=True)
    node = -1 - np.arange(len(line))
    node[np.diff(line, prepend=-1) != 0] = end_nodes[shapely.is_geometry(lines), 0]
    node[np.diff(line, append=-1) != 0] = end_nodes[shapely.is_geometry(lines), 1]

    log.notes.append(f"Read {counted(len(ends), 'edge')} from {edges.label}.")
    if cell_text(graph.graph.get("simplified")).lower() in YES:
        log.warnings.append(_SIGNAL_WARNING)
    return TaggedLines(
        edges.label,
        [all_tags[row].get("osmid", str(row + 1)).replace(";", ",") for row in rows],
        [all_tags[row] for row in rows],
        *(line, node, lonlat),
        node_tags={
            number[name]: _node_tags(name, at, graph) for name, at in graph.nodes(data=True)
        },
        credit=OSM_CREDIT if edges.find("osmid") else "",
    )


def _one_class(listed: str) -> str:
    """A merged edge is as passable as its worst part, and as important as its best."""
    names = listed.lower().split(";")
    return max(names, key=lambda name: ROAD_CLASSES[name].rank if name in ROAD_CLASSES else 99)


def _is_reversed(tags: Tags) -> bool:
    return tags.get("reversed", "").lower() == "true"


def _restore_way(tags: Tags, lone: bool) -> None:
    """Undo what osmnx made of a way's tags."""
    if "name" in tags:
        tags["name"] = tags["name"].replace(";", " / ")
    if "junction" in tags and "roundabout" in tags["junction"].split(";"):
        tags["junction"] = "roundabout"
    if tags["oneway"] in YES:
        # It turns oneway=-1 round without saying so, and then only the :backward tags are there.
        if not any(key.endswith(":forward") for key in tags) and "lanes" not in tags:
            tags.update(
                {
                    k.replace(":backward", ":forward"): tags.pop(k)
                    for k in list(tags)
                    if k.endswith(":backward")
                }
            )
        return
    # It reads motorways and circular junctions without a oneway tag as two-way.
    untagged = {key: value for key, value in tags.items() if key != "oneway"}
    implied = tags["highway"] != "motorway_link" and not all(oneway_directions(untagged))
    if implied and ";" not in tags.get("reversed", ""):
        del tags["oneway"]
    elif lone:
        tags["motorcar:forward" if _is_reversed(tags) else "motorcar:backward"] = "no"


def _node_tags(name: Any, attributes: dict[str, Any], graph: Any) -> Tags:
    """A dead end that osmnx counted more streets at is where it cut the graph."""
    tags = {
        k: v for k, v in attributes.items() if isinstance(v, str) and not str(k).startswith("@")
    }
    neighbours = {*graph.successors(name), *graph.predecessors(name)}
    if len(neighbours) == 1 and parse_number(cell_text(attributes.get("street_count"))) > 2:
        tags["@edge"] = "yes"
    return tags | {"@id": str(name)}
