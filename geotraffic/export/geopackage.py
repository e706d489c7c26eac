"""GeoPackage 1.2, with QGIS styles inside.

Written through sqlite3, because GDAL takes several times as long over a time layer as the whole
simulation does. The tests read the file back with GDAL and with QGIS.
"""

import sqlite3
import struct
from contextlib import closing
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.export.layers import DAY, Layer, as_text
from geotraffic.export.spatial_index import add_spatial_index
from geotraffic.export.sqlite_rows import insert_rows

SQL_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL", "M": "DATETIME"}
GEOMETRY_HEADER = b"GP\x00\x01" + struct.pack("<i", 4326)
"""Version 1, little-endian, no envelope, WGS 84."""


class StoredStyle(NamedTuple):
    """A style for QGIS. One with no name goes by its layer's."""

    layer: str
    name: str
    qml: str
    is_default: bool


def write_geopackage(path: Path, layers: list[Layer], styles: list[StoredStyle]) -> None:
    """Write the layers and their styles."""
    schema = (files("geotraffic.export") / "templates" / "geopackage.sql").read_text("utf-8")
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(schema)
            for layer in [*layers, _styles_layer(styles)]:
                _add_layer(database, layer)
            database.commit()
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error


def _styles_layer(styles: list[StoredStyle]) -> Layer:
    names = np.array([each.layer for each in styles], dtype=object)
    blank = np.full(len(names), "", dtype=object)
    table = {
        "f_table_catalog": blank,
        "f_table_schema": blank,
        "f_table_name": names,
        "f_geometry_column": np.full(len(names), "geom", dtype=object),
        "styleName": np.array([each.name or each.layer for each in styles], dtype=object),
        "styleQML": np.array([each.qml for each in styles], dtype=object),
        "styleSLD": blank,
        "useAsDefault": np.array([each.is_default for each in styles]),
        "description": blank,
        "owner": blank,
        "ui": blank,
        "update_time": np.full(len(names), DAY),
    }
    return Layer("layer_styles", table)


def _add_layer(database: sqlite3.Connection, layer: Layer) -> None:
    types = {name: SQL_TYPES.get(column.dtype.kind, "TEXT") for name, column in layer.table.items()}
    spatial = bool(layer.geometry_type)
    bounds = shapely.total_bounds(layer.geometry).tolist() if spatial and len(layer) else [None] * 4
    database.execute(
        "INSERT INTO gpkg_contents VALUES (?1, ?2, ?1, '', ?3, ?4, ?5, ?6, ?7, ?8)",
        (layer.name, "features" if spatial else "attributes", f"{DAY}Z", *bounds, 4326 * spatial),
    )
    shapes = []
    if spatial:
        types["geom"] = layer.geometry_type.upper()
        blobs = shapely.to_wkb(layer.rounded_geometry, output_dimension=2)
        # sqlite3 binds a bytearray at once, but looks for an adapter for each bytes object.
        shapes = [wkb and bytearray(GEOMETRY_HEADER + wkb) for wkb in blobs] * layer.repeats
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, 4326, 0, 0)",
            (layer.name, types["geom"]),
        )
    declared = ", ".join(f'"{name}" {kind}' for name, kind in types.items())
    database.execute(f'CREATE TABLE "{layer.name}" (fid INTEGER PRIMARY KEY NOT NULL, {declared})')
    for rows in layer.blocks("the GeoPackage"):
        cells = [_cells(column[rows]) for column in layer.table.values()] + [shapes[rows]] * spatial
        insert_rows(database, layer.name, list(types), cells)
    if spatial:
        boxes = np.tile(shapely.bounds(layer.rounded_geometry), (layer.repeats, 1))
        add_spatial_index(database, layer.name, boxes)


def _cells(column: Array) -> list[object]:
    """Values as sqlite3 takes them; it stores NaN as NULL."""
    if column.dtype.kind == "M":
        return as_text(column, milliseconds=True).tolist()
    return (column.astype(np.int8) if column.dtype == bool else column).tolist()
