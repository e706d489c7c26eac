"""Which match of a geocoder is the place, and the boxes that cover it."""

from typing import Any

import numpy as np
import orjson
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.network.draft import Log, examples

_KINDS = ("boundary", "place", "landuse", "natural", "leisure")
"""Nominatim's classes that are districts, the likeliest first. Shops and the like come after."""
_NEAR_DEG, _MOST_BOXES, _KM_PER_DEG = 0.01, 20, 111.32


def best_outline(place: str, matches: list[Any], log: Log) -> shapely.Geometry:
    """The outline of the first boundary among the matches, or else of the likeliest area."""
    found = []
    for match in (match for match in matches if isinstance(match, dict)):
        shape = shapely.from_geojson(orjson.dumps(match.get("geojson")), on_invalid="ignore")
        kind = str(match.get("class") or match.get("category") or "")
        if shape is not None and shape.area > 0:
            rank = _KINDS.index(kind) if kind in _KINDS else len(_KINDS)
            found.append((rank, str(match.get("display_name", place)), kind, shape))
    if not found:
        problem = "has no boundary in OpenStreetMap" if matches else "was not found"
        raise InputError(
            f'The place "{place}" {problem}. Check the spelling, add the city or the country, '
            "or give a bbox."
        )
    rank, name, kind, shape = min(found, key=lambda each: each[0])
    others = [other for _, other, *_ in found if other != name]
    log.warnings.append(
        f'Took "{place}" to be {name[:200]}'
        + f", which is no district but a {kind}" * (bool(kind) and rank == len(_KINDS))
        + (f", and not {examples(others, 3)}." if others else ".")
    )
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def boxes_around(area: shapely.Geometry) -> Array:
    """Rows of west, south, east and north. Parts that lie far apart have a box each."""
    parts, near_deg = shapely.get_parts(shapely.get_parts(area)), _NEAR_DEG
    while True:
        reaches = shapely.buffer(shapely.envelope(parts), near_deg, join_style="mitre")
        groups = shapely.get_parts(shapely.union_all(reaches))
        if len(groups) <= _MOST_BOXES:
            return np.array(
                [shapely.total_bounds(parts[shapely.intersects(g, parts)]) for g in groups]
            )
        near_deg *= 2


def box_km2(box: Array) -> float:
    """The area of a box on the ground."""
    west, south, east, north = np.radians(box)
    return float(np.degrees(_KM_PER_DEG) ** 2 * (east - west) * (np.sin(north) - np.sin(south)))
