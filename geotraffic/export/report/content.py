"""What a map shows, and its encoding for the browser."""

import base64
import zlib
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
import orjson
import shapely

from geotraffic.common.columns import Array, ratio
from geotraffic.export import scales
from geotraffic.export.layers import backdrop_layer
from geotraffic.export.scales import Scale
from geotraffic.network.model import Network
from geotraffic.results.model import RunData

LISTED = 8
"""How many bottlenecks, streets or variants a report lists beside its map."""
QUIET_CLASS = 255
"""The class of a line that is drawn grey, under all others."""
UNITS_PER_DEGREE = 1e6
BACKDROP_TOLERANCE_DEG = 2e-5


@dataclass(frozen=True)
class Fact:
    """A row of the panel that opens on a clicked line. Empty text and NaN are left out."""

    label: str
    values: Array
    unit: str = ""
    guessed: Array | None = None
    signed: bool = False


@dataclass(frozen=True)
class View:
    """One way to colour the lines: by fixed `classes`, or by a `measure` of the frames."""

    label: str
    scale: Scale
    widths: Array
    """From 0 for the thinnest line to 1 for the widest."""
    width_note: str
    classes: Array | None = None
    measure: str = ""
    quiet_label: str = ""
    stressed: int = 3
    """This many classes, those drawn on top, stay easy to see however far the map is zoomed out."""


@dataclass(frozen=True)
class Dots:
    """Points that can be switched on and off together."""

    label: str
    lon: Array
    lat: Array
    texts: list[str]
    colours: list[str]
    visible: bool
    labelled: bool = False
    """Whether they are large, and always show their texts."""


@dataclass(frozen=True)
class MapContent:
    """Lines, with a value per line in every array, and the ways to look at them."""

    network: Network
    """Gives the backdrop, the credit and the driving side."""
    lines: Array
    road_id: Array
    name: Array
    opposite: Array
    """Row of the other direction, or -1."""
    facts: list[Fact]
    views: list[View]
    closed: Array | None = None
    dots: list[Dots] = field(default_factory=list)
    pins: list[int] = field(default_factory=list)
    """Rows of the lines that get a numbered pin."""
    places: list[tuple[float, float, str]] = field(default_factory=list)
    """Or else the points that get one: the longitude, the latitude and a name."""
    frames: dict[str, Any] | None = None
    junctions: dict[str, Any] | None = None
    charts: dict[str, Any] = field(default_factory=dict)
    """By the `data-chart` name of their place in the page."""


def road_facts(network: Network) -> list[Fact]:
    """What is known of each road before any run."""
    roads = network.roads
    return [
        Fact("Class", roads.highway),
        Fact("Length", roads.length_m, "m"),
        Fact("Lanes this way", roads.lanes, guessed=roads.lanes_guessed),
        Fact("Speed limit", roads.speed_limit_kmh, "km/h", guessed=roads.speed_guessed),
    ]


def source_fact(source_ids: Array) -> Fact:
    """The ways or features behind each line, spaced so that a long list can wrap."""
    return Fact("Source", np.array([ids.replace(",", ", ") for ids in source_ids], dtype=object))


def network_map(network: Network, facts: list[Fact], views: list[View], **more: Any) -> MapContent:
    """A map whose lines are the roads of a network."""
    roads = network.roads
    facts = [*facts, source_fact(roads.source_ids)]
    return MapContent(
        network, roads.geometry, roads.road_id, roads.name, roads.opposite, facts, views, **more
    )


def site_dots(*summaries: dict[str, Any]) -> Dots:
    """The developments of some runs."""
    sites = {
        (s["lon"], s["lat"]): s["name"] for each in summaries for s in each.get("developments", [])
    }
    lon, lat = np.array(list(sites)).reshape(-1, 2).T
    return Dots(
        "Developments", lon, lat, list(sites.values()), [scales.SITE] * len(sites), True, True
    )


def flow_view(label: str, scale: Scale, veh_h: Array) -> View:
    """A part of the traffic, on the roads that have any."""
    classes = np.where(veh_h < scales.QUIET_VEH_H, QUIET_CLASS, scale.classify(veh_h))
    widths = scales.width_shares(veh_h)
    return View(
        label, scale, widths, scales.FLOW_NOTE, classes.astype(np.uint8), quiet_label="none"
    )


def delay_per_vehicle_s(delay_h: Array, vehicle_km: Array, length_m: Array) -> Array:
    """A road's delay shared among the vehicles that drove it, or among one if fewer did."""
    return 3600 * delay_h / np.maximum(ratio(1000 * vehicle_km, length_m), 1)


def time_chart(title: str, *series: tuple[str, RunData, Array]) -> dict[str, Any]:
    """A chart of named series, each with a value per interval of its run."""
    lines = [
        {"label": label, "times_s": data.start_s + data.frames.edges_s[1:], "values": values}
        for label, data, values in series
    ]
    return {"title": title, "from_s": min(data.start_s for _, data, _ in series), "series": lines}


def to_script(content: MapContent) -> str:
    """The content as JSON that is safe inside a script element."""
    network = content.network
    lonlat, line = shapely.get_coordinates(content.lines, return_index=True)
    lonlat[:, 0] = network.plane.lon + (lonlat[:, 0] - network.plane.lon + 180) % 360 - 180
    units = np.rint(lonlat * UNITS_PER_DEGREE).astype(np.int32)
    backdrop = backdrop_layer(network)
    areas = shapely.simplify(backdrop.geometry, BACKDROP_TOLERANCE_DEG)
    areas = shapely.to_geojson(shapely.transform(areas, lambda lonlat: lonlat.round(5)))
    values = {
        name: value for name, value in _members(content).items() if name not in ("network", "lines")
    }
    values |= {
        "side": 1 if network.driving_side == "right" else -1,
        "credit": network.credit,
        "quiet": {"colour": scales.QUIET, "class": QUIET_CLASS},
        "vertex_counts": np.bincount(line, minlength=len(content.lines)),
        "vertex_steps": np.diff(units, axis=0, prepend=np.zeros((1, 2), np.int32)),
        "units_per_degree": UNITS_PER_DEGREE,
        "backdrop": [
            {"colour": scales.BACKDROP[kind], "geometry": orjson.Fragment(area)}
            for kind, area in zip(backdrop.table["kind"], areas, strict=True)
        ],
    }
    text = orjson.dumps(values, default=_encode, option=orjson.OPT_PASSTHROUGH_DATACLASS)
    return text.replace(b"<", rb"\u003c").decode()


def _members(value: Any) -> dict[str, Any]:
    return {member.name: getattr(value, member.name) for member in fields(value)}


def _encode(value: Any) -> Any:
    """Arrays of numbers become deflated base64, which `payload.js` turns into typed arrays."""
    if is_dataclass(value):
        return _members(value)
    if isinstance(value, np.generic) or value.dtype.kind in "OU":
        return value.tolist()
    kind = "f4" if value.dtype.kind == "f" else "u1" if value.dtype.itemsize == 1 else "i4"
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE if kind == "u1" else zlib.Z_DEFAULT_STRATEGY)
    packed = packer.compress(value.astype(f"<{kind}", copy=False).tobytes()) + packer.flush()
    return {"typed": kind, "deflated": base64.b64encode(packed).decode()}
