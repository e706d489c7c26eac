"""GeoJSON (RFC 7946), a feature a line, written a block at a time."""

from pathlib import Path

import numpy as np
import orjson
import shapely

from geotraffic.common.columns import Array
from geotraffic.export.layers import Layer, as_text


def write_geojson(layer: Layer, folder: Path, **members: str) -> None:
    """Write `<layer name>.geojson`. `members` that are not empty join the top-level object."""
    head = {"type": "FeatureCollection", "name": layer.name}
    head |= {name: text for name, text in members.items() if text}
    names = b",".join(orjson.dumps(name) + b":%b" for name in layer.table)
    feature = b'{"type":"Feature","properties":{' + names + b'},"geometry":%b}'
    shapes = [(text or "null").encode() for text in shapely.to_geojson(layer.rounded_geometry)]
    shapes *= layer.repeats
    with (folder / f"{layer.name}.geojson").open("wb") as file:
        file.write(orjson.dumps(head)[:-1] + b',"features":[\n')
        for rows in layer.blocks(f"{layer.name}.geojson"):
            cells = [_cells(column[rows]) for column in layer.table.values()]
            features = map(feature.__mod__, zip(*cells, shapes[rows], strict=True))
            file.write(b",\n" if rows.start else b"")
            file.write(b",\n".join(features))
        file.write(b"\n]}\n")


def _cells(column: Array) -> list[bytes]:
    """Each value as JSON; NaN and infinity become null."""
    if column.dtype.kind == "M":
        column = as_text(column)
    if column.dtype.kind in "OU":
        # JSON text holds no raw line break, so the indented list splits safely.
        return orjson.dumps(column.tolist(), option=orjson.OPT_INDENT_2)[4:-2].split(b",\n  ")
    numbers = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
    return numbers[1:-1].split(b",")
