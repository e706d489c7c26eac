"""GeoJSON files. GDAL would take longer to load than they take to read, and wants UTF-8."""

import json
from typing import Any

import numpy as np
import orjson
import shapely

from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_number
from geotraffic.readers.coordinates import WGS84
from geotraffic.readers.gis.layer import Layer, make_layer

_MAX_DEPTH = 8


def parse_json(text: str, label: str) -> Any:
    """JSON, also with the bare NaN that Python writes, or with one feature on each line."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" and not text.startswith("\x1e"):
                raise
            try:
                return [
                    orjson.loads(line.strip("\x1e")) for line in text.split("\n") if line.strip()
                ]
            except orjson.JSONDecodeError:
                raise error from None
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is truncated" if cut_short else f"this is not valid JSON ({error.msg})"
        raise InputError(
            f"{label}, line {error.lineno}, column {error.colno}: {cause}. "
            "Correct it, or export the file again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{label} is nested too deeply, or its numbers are too long. Export it again."
        ) from None


def geojson_layer(document: Any, label: str, crs: Any, warnings: list[str]) -> Layer:
    """The features of a collection, a list, a single feature or a bare geometry."""
    top = _members(document)
    features = document if isinstance(document, list) else top.get("features")
    if features is None and ("geometry" in top or "coordinates" in top or "geometries" in top):
        features = [top if "geometry" in top else {"geometry": top}]
    if not isinstance(features, list):
        raise InputError(f'{label} is not GeoJSON: it has no list of "features". Export it again.')
    features = [_members(feature) for feature in features]
    named = _members(_members(top.get("crs")).get("properties"))
    stated = top["crs"] if isinstance(top.get("crs"), str) else named.get("name", named.get("code"))
    with np.errstate(invalid="ignore"):
        geometry = [_geometry(feature.get("geometry"), 0) for feature in features]
    return make_layer(
        label,
        geometry,
        [found if isinstance(found := item.get("properties"), dict) else {} for item in features],
        crs or (str(stated) if stated else WGS84),
        warnings,
        [None if isinstance(item.get("id"), dict | list) else item.get("id") for item in features],
    )


def _members(value: Any) -> dict[str, Any]:
    return (
        {key.strip().lower(): item for key, item in value.items()}
        if isinstance(value, dict)
        else {}
    )


def _geometry(value: Any, depth: int) -> shapely.Geometry | None:
    """None for whatever is not a geometry; the features without one are reported later."""
    members = _members(value)
    kind, coordinates = members.get("type"), members.get("coordinates")
    kind = kind.strip().lower() if isinstance(kind, str) else ""
    try:
        if kind == "point":
            return shapely.points(_positions([coordinates])[0])
        if kind == "linestring":
            return shapely.linestrings(_positions(coordinates))
        if kind == "polygon" and coordinates:
            return shapely.Polygon(
                _positions(coordinates[0]), list(map(_positions, coordinates[1:]))
            )
        if kind in ("multipoint", "multilinestring", "multipolygon") and coordinates:
            parts = [{"type": kind[5:], "coordinates": part} for part in coordinates]
        elif kind == "geometrycollection" and depth < _MAX_DEPTH:
            parts = members["geometries"]
        else:
            return None
        return shapely.GeometryCollection([_geometry(part, depth + 1) for part in parts])
    except (TypeError, ValueError, LookupError, OverflowError, shapely.errors.ShapelyError):
        return None


def _positions(points: Any) -> Any:
    try:
        xy = np.array(points, float)
    except ValueError:  # Heights on some points only, or decimal commas in quotes.
        xy = np.array(
            [[parse_number(str(point[axis])[:50]) for axis in (0, 1)] for point in points]
        )
    if xy.ndim != 2:
        raise ValueError("not a list of positions")
    return xy[:, :2]
