"""A map's content, encoded for the browser. `payload.js` decodes it."""

import base64
import zlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import orjson
import shapely

from geotraffic.common.columns import Array, distinct
from geotraffic.export import scales
from geotraffic.export.figures import as_shown
from geotraffic.export.layers import backdrop_layer
from geotraffic.export.report.content import QUIET_CLASS, Fact, MapContent
from geotraffic.results.street_measures import Streets

UNITS_PER_DEGREE = 1e6
BACKDROP_TOLERANCE_DEG = 2e-5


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
    if isinstance(value, Streets):
        return {"name": value.name, "of_line": value.of_road}
    if isinstance(value, Fact) and value.values.dtype.kind == "f":
        # Rounded here, so that a panel cannot round in another way than a list does.
        return _members(value) | {"values": as_shown(value.values)}
    if is_dataclass(value):
        return _members(value)
    if isinstance(value, np.generic):
        return value.tolist()
    if value.dtype.kind in "OU":
        texts, codes = distinct(value)
        return {"texts": texts.tolist(), **_deflated(codes)}
    return _deflated(value)


def _deflated(values: Array) -> dict[str, str]:
    kind = "f4" if values.dtype.kind == "f" else "u1" if values.dtype.itemsize == 1 else "i4"
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE if kind == "u1" else zlib.Z_DEFAULT_STRATEGY)
    packed = packer.compress(values.astype(f"<{kind}", copy=False).tobytes()) + packer.flush()
    return {"typed": kind, "deflated": base64.b64encode(packed).decode()}
