"""Named places, given as numbers, as a GeoDataFrame or in a file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.readers.gis.files import read_layer
from geotraffic.readers.gis.shapes import shapes_by

_NAME_COLUMNS = ("zone_id", "zone", "taz", "taz_id", "name", "id")


def _from_file(path: Path) -> tuple[list[Any], Array]:
    layer = read_layer(path, ("Polygon", "Point"), [])
    column = layer.find(*_NAME_COLUMNS)
    numbers = [str(row + 1) for row in range(len(layer.records))]
    shapes = shapes_by(layer, layer.values(column) if column else numbers)
    return list(shapes), np.array(list(shapes.values()), object)


def read_places(places: Any) -> tuple[list[Any], Array]:
    """Each place's name, and its longitude and latitude. A zone is at a point well inside it."""
    if isinstance(places, str | PathLike):
        names, shapes = _from_file(Path(places))
    elif hasattr(places, "to_crs"):
        names = places.index.tolist()
        shapes = (places.to_crs(4326) if places.crs else places).geometry.to_numpy()
    else:
        try:
            given = dict(places) if isinstance(places, Mapping) else dict(enumerate(places))
            shapes = np.array(
                [
                    each if isinstance(each, shapely.Geometry) else shapely.Point(*map(float, each))
                    for each in given.values()
                ],
                object,
            )
        except (TypeError, ValueError):
            raise InputError(
                "places must be (longitude, latitude) pairs, a dict of them, or points or zones "
                "in a GeoDataFrame or a file."
            ) from None
        names = list(given)
    lonlat, row = shapely.get_coordinates(shapely.point_on_surface(shapes), return_index=True)
    if not len(names) or len(row) < len(names):
        missing = [name for k, name in enumerate(names) if k not in row]
        raise InputError(
            f"The place {missing[0]!r} has no geometry." if missing else "There are no places."
        )
    return names, lonlat
