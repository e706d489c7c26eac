"""Tables of traffic counts."""

from pathlib import Path

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.base.tables import Sheet, read_sheet
from geotraffic.base.text import fold, parse_number
from geotraffic.base.wording import counted
from geotraffic.readers.coordinates import LATITUDE, LONGITUDE, table_lonlat
from geotraffic.readers.observations import CountTable

MAX_VEH_H = 100_000.0
_FLOW = ("veh_h", "vph", "veh_hr", "veh_per_h", "vehicles_per_hour", "flow_veh_h")
_UNITLESS_FLOW = ("flow", "volume", "count", "vehicles")
_TEXT = {
    "name": ("name", "street", "street_name", "road_name"),
    "road_id": ("road_id", "from_road_id"),
    "source_id": ("source_id", "from_source_id", "way_id", "osm_id", "link_id"),
    "to_name": ("to_name", "to_street"),
    "to_road_id": ("to_road_id",),
    "to_source_id": ("to_source_id", "to_way_id", "to_link_id"),
}
_COMPASS_DEG = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}


def read_counts(path: Path) -> CountTable:
    """Counts in vehicles an hour, each at a point or on a road given by its name or id."""
    table = read_sheet(path).require(veh_h=_FLOW + _UNITLESS_FLOW)
    flow = table.column(*_FLOW, *_UNITLESS_FLOW)
    assert flow is not None
    warnings = table.warnings
    if table.column(*_FLOW) is None:
        warnings.append(f'{path}: column "{table.header[flow]}" was read as vehicles an hour.')
    table = table.without_sums()
    blank = np.isnan(table.numbers(flow))
    if blank.all():
        raise InputError(f"{path} has no counts under its header. Fill in veh_h.")
    if blank.any():
        warnings.append(
            f"{path}: left out {counted(blank.sum(), 'row')} with no count, the first on line "
            f"{table.lines[blank.argmax()]}."
        )
    veh_h = table.numbers(flow)[~blank]
    table = table.take(~blank)
    table.refuse(veh_h < 0, flow, "is negative. Leave the cell empty if there is no count.")
    table.refuse(veh_h > MAX_VEH_H, flow, "is more than a road can carry. Give vehicles an hour.")

    lon, lat = table_lonlat(table, table.column(*LONGITUDE), table.column(*LATITUDE)).T
    text = {key: table.texts(table.column(*names)) for key, names in _TEXT.items()}
    text["name"] = np.where(
        text["name"] != "", text["name"], table.texts(table.column("from_name"))
    )
    nowhere = np.isnan(lon) & (text["name"] + text["road_id"] + text["source_id"] == "")
    table.refuse(
        nowhere,
        None,
        f"the count has no place. Give lon and lat, or name, road_id or source_id. {table.seen()}",
    )
    return CountTable(
        line=np.array(table.lines),
        veh_h=veh_h,
        lon=lon,
        lat=lat,
        bearing_deg=_bearings(
            table, "bearing_deg", "bearing", "from_bearing_deg", "heading", "direction"
        ),
        to_bearing_deg=_bearings(
            table, "to_bearing_deg", "to_bearing", "to_heading", "to_direction"
        ),
        warnings=tuple(warnings),
        **text,
    )


def _bearings(table: Sheet, *names: str) -> Array:
    """Degrees from north, written as a number or like "NE", "NB" or "northbound"."""
    column = table.column(*names)
    bearings = np.full(len(table.rows), np.nan)
    for row, text in enumerate(table.texts(column)):
        point = fold(text).removesuffix("bound")
        if point in ("", "both", "twoway", "na"):
            continue
        for word in "north", "south", "east", "west":
            point = point.replace(word, word[0])
        bearing_deg = _COMPASS_DEG.get(point.removesuffix("b"), parse_number(text.rstrip("°")))
        if not abs(bearing_deg) <= 360:
            raise table.error(
                row,
                column,
                "is not a heading. Give degrees from north or a compass point, or leave it empty "
                "for both directions together.",
            )
        bearings[row] = bearing_deg % 360
    return bearings
