"""GeoJSON files. GDAL would take longer to load than they take to read, and wants UTF-8."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
import shapely

from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_number
from geotraffic.readers.coordinates import WGS84
from geotraffic.readers.gis.layer import InputLayer, make_layer


def parse_json(text: str, label: str) -> Any:
    """JSON, also with the bare NaN that Python writes, or with one feature on each line."""
    with suppress(orjson.JSONDecodeError):
        return orjson.loads(text)
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" or text.startswith("\x1e"):
            lines = filter(str.strip, text.split("\n"))
            with suppress(orjson.JSONDecodeError):
                return [orjson.loads(line.strip("\x1e")) for line in lines]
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


def geojson_layer(document: Any, label: str, crs: Any, warnings: list[str]) -> InputLayer:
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
        geometry = [_geometry(feature.get("geometry")) for feature in features]
    return make_layer(
        label,
        geometry,
        [found if isinstance(found := item.get("properties"), dict) else {} for item in features],
        crs or (str(stated) if stated else WGS84),
        warnings,
        [None if isinstance(item.get("id"), dict | list) else item.get("id") for item in features],
    )


def _members(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        return {}
    return {key.strip().lower(): item for key, item in value.items()}


def _geometry(value: Any) -> shapely.Geometry | None:
    """None for whatever is not a geometry. Parts are read singly, so that a bad one spoils none."""
    members = _members(value)
    kind = str(members.get("type")).strip().lower()
    try:
        if kind == "geometrycollection":
            parts = members["geometries"]
        elif kind.startswith("multi"):
            parts = [{"type": kind[5:], "coordinates": part} for part in members["coordinates"]]
        else:
            return shapely.geometry.shape(
                {"type": kind, "coordinates": _xy(members["coordinates"])}
            )
        return shapely.GeometryCollection(list(map(_geometry, parts))) if parts else None
    except (TypeError, ValueError, LookupError, RecursionError, shapely.errors.ShapelyError):
        return None


def _xy(nested: Any) -> list[Any]:
    """Positions without their heights, and with numbers in place of text such as "24,94"."""
    if isinstance(nested[0], list):
        return list(map(_xy, nested))
    if not isinstance(nested, list):
        raise TypeError("not a position")
    return [n if isinstance(n, float) else parse_number(str(n)) for n in (nested[0], nested[1])]
