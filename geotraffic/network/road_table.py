"""A network as one flat table of roads, and as the objects of other libraries."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geotraffic.common.columns import Array, Table
from geotraffic.network.schema import Elements
from geotraffic.network.turns import plain_turns

if TYPE_CHECKING:
    import geopandas
    import networkx


PATH_STEP = " > "
"""What stands between the roads of a path in the field `banned_paths`."""


def road_table(network: Elements) -> Table:
    """The attributes of each road, with all that is needed to read the network back."""
    roads, junctions = network.roads, network.junctions
    control = _control(network)
    return {
        "road_id": roads.road_id,
        "source_ids": roads.source_ids,
        "name": roads.name,
        "highway": roads.highway,
        "oneway": np.ones(len(roads), bool),
        "length_m": roads.length_m,
        "lanes": roads.lanes,
        "speed_limit_kmh": roads.speed_limit_kmh,
        "friction_s_km": roads.friction_s_km,
        "lanes_guessed": roads.lanes_guessed,
        "speed_guessed": roads.speed_guessed,
        "from_junction": junctions.junction_id[roads.start],
        "to_junction": junctions.junction_id[roads.end],
        "opposite_id": np.where(roads.opposite >= 0, roads.road_id[roads.opposite], ""),
        "banned_to": _banned_to(network),
        "banned_paths": _banned_paths(network),
        "u_turn": _u_turns(network),
        "part_time": roads.part_time,
        "destination_only": roads.destination_only,
        "roundabout": roads.roundabout,
        "gives_way": roads.gives_way,
        "stop_sign": roads.stop_sign,
        "turn_lanes": roads.turn_lanes,
        "bay_length_m": roads.bay_length_m,
        "capacity_veh_h": roads.capacity_veh_h,
        "from_control": control[roads.start],
        "to_control": control[roads.end],
        "from_zone": junctions.zone[roads.start],
        "to_zone": junctions.zone[roads.end],
        "driving_side": np.full(len(roads), network.driving_side, object),
        "credit": np.full(len(roads), network.credit, object),
    }


def _control(network: Elements) -> Array:
    """Comma-joined words on each junction: "signal 3", "crossing 4", "mini_roundabout", "edge"."""
    junctions = network.junctions
    control = np.full(len(junctions), "", object)
    for row in np.flatnonzero(junctions.signal >= 0):
        kind = "crossing" if junctions.pedestrian_signal[row] else "signal"
        control[row] = f"{kind} {junctions.signal[row]}"
    flags = {"mini_roundabout": junctions.mini_roundabout, "edge": junctions.at_boundary}
    for word, flag in flags.items():
        control[flag] = [f"{words},{word}".lstrip(",") for words in control[flag]]
    return control


def _banned_to(network: Elements) -> Array:
    roads, turns = network.roads, network.turns
    plain, count = plain_turns(roads), len(roads)
    allowed = np.isin(
        plain.from_road * count + plain.to_road, turns.from_road * count + turns.to_road
    )
    banned_to = np.full(count, "", object)
    for one, other in zip(plain.from_road[~allowed], plain.to_road[~allowed], strict=True):
        banned_to[one] += ("," if banned_to[one] else "") + roads.road_id[other]
    return banned_to


def _u_turns(network: Elements) -> Array:
    """A mask of the roads at whose end cars may turn back, although they could go on."""
    roads = network.roads
    allowed, plain = (
        np.bincount(t.from_road, roads.opposite[t.from_road] == t.to_road, len(roads))
        for t in (network.turns, plain_turns(roads))
    )
    return allowed > plain


def _banned_paths(network: Elements) -> Array:
    """On the first road of each banned path, the ids of the others."""
    road_id = network.roads.road_id
    listed: dict[int, list[str]] = {}
    for first, *rest in network.banned_paths.paths():
        listed.setdefault(first, []).append(PATH_STEP.join(road_id[rest]))
    column = np.full(len(road_id), "", object)
    for first, paths in listed.items():
        column[first] = ",".join(sorted(paths))
    return column


def to_geodataframe(network: Elements) -> geopandas.GeoDataFrame:
    """The road table with its lines."""
    import geopandas

    lines = network.roads.geometry.copy()
    return geopandas.GeoDataFrame(road_table(network), geometry=lines, crs="EPSG:4326")


def to_networkx(
    network: Elements, more: Table | None = None, rows: Array | slice = slice(None)
) -> networkx.MultiDiGraph:
    """Junctions as nodes keyed by their id; some roads as edges, with their fields and `more`."""
    import networkx

    junctions = network.junctions
    graph = networkx.MultiDiGraph(crs="EPSG:4326", name=network.name)
    nodes = {"x": junctions.lon, "y": junctions.lat, "signal": junctions.signal}
    graph.add_nodes_from(zip(junctions.junction_id, _records(nodes), strict=True))
    edges = road_table(network)
    edges |= {"length": edges["length_m"], "geometry": network.roads.geometry} | (more or {})
    edges = {name: column[rows] for name, column in edges.items()}
    graph.add_edges_from(
        zip(edges["from_junction"], edges["to_junction"], _records(edges), strict=True)
    )
    return graph


def _records(table: Table) -> list[dict[str, object]]:
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]
