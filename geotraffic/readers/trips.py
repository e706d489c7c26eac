"""Origin-destination tables, long or as a matrix."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.base.tables import SUMS, Sheet, read_sheet
from geotraffic.base.text import cell_text, fold, parse_clock_s, parse_number
from geotraffic.base.wording import counted
from geotraffic.network.draft import examples
from geotraffic.readers.areas import valid_polygons
from geotraffic.readers.coordinates import LATITUDE, LONGITUDE, table_lonlat
from geotraffic.readers.gis.files import read_layer
from geotraffic.readers.observations import TripTable

MAX_VEH_H = 1_000_000.0
_SIDES = (("origin", "orig", "from", "o", "source"), ("destination", "dest", "to", "d", "target"))
_ZONE_SUFFIXES = ("", "zone", "zone_id", "taz", "id")
_RATE = (
    "veh_h",
    "vph",
    "veh_hr",
    "veh_per_h",
    "vehicles_per_hour",
    "flow_veh_h",
    "trips_h",
    "flow",
)
_NUMBER = ("trips", "total", "volume", "demand", "vehicles", "count", "value")
_ZONE_COLUMNS = ("zone_id", "zone", "taz", "taz_id", "id", "name")


class _Flows(NamedTuple):
    """One entry per flow. An end is a zone's name, or a row of (longitude, latitude)."""

    ends: tuple[Array, Array]
    veh_h: Array
    start_s: Array
    end_s: Array


def read_trips(path: Path, *, zones: Path | None = None) -> TripTable:
    """Trips between coordinates, between the features of `zones`, or between a network's zones."""
    sheet = read_sheet(path)
    if table := sheet.find_header(_is_long):
        flows = _long(table)
    elif table := sheet.find_header(_is_matrix):
        flows = _matrix(table)
    else:
        raise InputError(
            f"{path} needs the columns origin, destination and trips (or veh_h); or origin_lon, "
            "origin_lat, destination_lon, destination_lat and trips; or a matrix with the zones' "
            f"ids along its top and down its side. {sheet.seen()}"
        )
    some = flows.veh_h > 0
    if not some.any():
        raise InputError(f"{path} has no trips: it has no rows, or only zeros.")
    ends = np.concatenate([end[some] for end in flows.ends])
    if ends.ndim == 2:
        lonlat, place = np.unique(ends, axis=0, return_inverse=True)
        names = np.array([f"{lon:.6f}, {lat:.6f}" for lon, lat in lonlat], object)
        geometry = shapely.points(lonlat)
    else:
        row_of = {name: row for row, name in enumerate(dict.fromkeys(ends))}
        names, place = np.array(list(row_of), object), np.array([row_of[name] for name in ends])
        geometry = _zones(zones, names, sheet.warnings) if zones else np.full(len(names), None)
    origin, destination = place.reshape(2, -1)
    return TripTable(
        place_name=names,
        place_geometry=geometry,
        origin=origin,
        destination=destination,
        veh_h=flows.veh_h[some],
        start_s=flows.start_s[some],
        end_s=flows.end_s[some],
        warnings=tuple(sheet.warnings),
    )


def _end_column(table: Sheet, side: int, suffixes: tuple[str, ...]) -> int | None:
    names = [prefix + suffix for prefix in _SIDES[side] for suffix in suffixes]
    return table.column(
        *names, *(suffix + prefix for prefix in _SIDES[side] for suffix in suffixes)
    )


def _has_coordinates(table: Sheet) -> bool:
    axes = (LONGITUDE, LATITUDE)
    return all(_end_column(table, side, axis) is not None for side in (0, 1) for axis in axes)


def _is_long(table: Sheet) -> bool:
    has_zones = all(_end_column(table, side, _ZONE_SUFFIXES) is not None for side in (0, 1))
    return (has_zones or _has_coordinates(table)) and table.column(*_RATE, *_NUMBER) is not None


def _is_matrix(table: Sheet) -> bool:
    """Some zone along the top also stands at the start of a row, or the corner says so."""
    across = set(table.header[1:]) - {""}
    if not across or not table.rows or parse_number(table.header[0]) > 0:
        return False
    down = {cell_text(row[0]) for row in table.rows}
    corner = re.fullmatch(r"|od|fromto|origins?destinations?|zones?", fold(table.header[0]))
    wide_enough = len(table.header) >= max(map(len, table.rows[:20]))
    return wide_enough and (corner is not None or 2 * len(across & down) > len(across))


def _amounts(table: Sheet, column: int | None) -> Array:
    amounts = table.numbers(column)
    table.refuse(amounts < 0, column, "is negative. Give 0 where there are no trips.")
    table.refuse(amounts > MAX_VEH_H, column, f"is above the limit of {MAX_VEH_H:,.0f} trips.")
    return amounts


def _long(table: Sheet) -> _Flows:
    table = table.without_sums()
    ends = []
    for side in 0, 1:
        if _has_coordinates(table):
            lon, lat = (_end_column(table, side, axis) for axis in (LONGITUDE, LATITUDE))
            ends.append(table_lonlat(table, lon, lat))
            missing = np.isnan(ends[-1][:, 0])
        else:
            ends.append(table.texts(_end_column(table, side, _ZONE_SUFFIXES)))
            missing = ends[-1] == ""
        table.refuse(missing, None, f"the {_SIDES[side][0]} is missing. Fill it in.")
    column = table.column(*_RATE, *_NUMBER)
    amounts = _amounts(table, column)
    if (blank := np.isnan(amounts)).any():
        table.warnings.append(
            f"{table.path}: left out {counted(blank.sum(), 'row')} with no number of trips, the "
            f"first on line {table.lines[blank.argmax()]}."
        )
    start_s, end_s = _periods(table)
    if table.column(*_RATE) is None:
        amounts = amounts / np.nan_to_num((end_s - start_s) / 3600, nan=1.0)
    return _Flows((ends[0], ends[1]), amounts, start_s, end_s)


def _periods(table: Sheet) -> tuple[Array, Array]:
    """From the columns start and end, or from one like "07:00-08:00"."""
    columns = [
        table.column("start", "start_time", "from_time", "begin", "t_start", "period_start"),
        table.column("end", "end_time", "to_time", "until", "t_end", "period_end"),
    ]
    texts = [table.texts(column).tolist() for column in columns]
    period = table.column("period", "time_period", "time", "interval", "hour")
    if columns == [None, None] and period is not None:
        columns = [period, period]
        pairs = [re.split(r"\s*(?:[-–_]|to)\s*", text, maxsplit=1) for text in table.texts(period)]
        texts = [[pair[0] for pair in pairs], ["".join(pair[1:]) for pair in pairs]]
    times_s = np.full((2, len(table.rows)), np.nan)
    for side, column in enumerate(columns):
        known = {"": np.nan}
        for row, text in enumerate(texts[side]):
            if text not in known:
                try:
                    known[text] = parse_clock_s(text)
                except InputError:
                    form = '"07:00-08:00"' if column == period else '"08:15"'
                    raise table.error(
                        row, column, f"is not a time. Write it like {form}."
                    ) from None
            times_s[side, row] = known[text]
    start_s, end_s = times_s
    table.refuse(np.isnan(start_s) != np.isnan(end_s), None, "a period needs a start and an end.")
    table.refuse(start_s == end_s, None, "the period ends when it starts. Give a later end.")
    start_s = start_s % 86_400
    return start_s, np.where(end_s <= start_s, end_s + 86_400, end_s)


def _matrix(table: Sheet) -> _Flows:
    table = table.without_sums()
    down = table.texts(0)
    table.refuse(down == "", None, "the row does not start with the id of its origin.")
    columns = [at for at, name in enumerate(table.header) if at and fold(name) not in ("", *SUMS)]
    across = np.array([table.header[at] for at in columns], object)
    for names in across, down:
        if len(set(names)) < len(names):
            twice = next(name for name in names if (names == name).sum() > 1)
            raise InputError(f'{table.path} lists zone "{twice}" twice. Give one matrix in a file.')
    veh_h = np.array([_amounts(table, at) for at in columns]).T.ravel()
    always = np.full(len(veh_h), np.nan)
    return _Flows((np.repeat(down, len(across)), np.tile(across, len(down))), veh_h, always, always)


def _zones(path: Path, names: Array, warnings: list[str]) -> Array:
    """Each zone's polygon or point, found in whichever column holds most of the names."""

    def key(name: str) -> str:
        return re.sub(r"^0+(?=\d+$)", "", name.casefold())

    layer = read_layer(path, "Polygon", warnings)
    usual = [column for name in _ZONE_COLUMNS if (column := layer.find(name))]
    candidates = [*map(layer.values, usual + layer.columns), layer.feature_ids]
    wanted = set(map(key, names))
    # A column with a usual name wins if it fits at all; row numbers fit too easily.
    fits = [len(wanted & set(map(key, values))) for values in candidates]
    best = int(np.argmax(fits[: len(usual)] if any(fits[: len(usual)]) else fits))
    if not fits[best]:
        raise InputError(
            f"{path} has none of the trip table's zones ({examples(names)}) in any column. "
            "Give each zone its id in a column called zone_id."
        )
    shapes: dict[str, list[shapely.Geometry]] = {}
    for parts, feature in valid_polygons(layer), layer.parts(0):
        for part, row in zip(parts, feature, strict=True):
            shapes.setdefault(key(candidates[best][row]), []).append(part)
    found = [shapely.union_all(shapes.get(key(name), [])) for name in names]
    if lost := [name for name, shape in zip(names, found, strict=True) if shape.is_empty]:
        warnings.append(f"{path} has no shape for {counted(len(lost), 'zone')}: {examples(lost)}.")
    return np.array([None if shape.is_empty else shape for shape in found], object)
