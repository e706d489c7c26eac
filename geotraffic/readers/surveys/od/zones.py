"""The shapes of a trip table's zones."""

import re
from pathlib import Path

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, suggest
from geotraffic.common.languages import foreign
from geotraffic.common.text import fold
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.readers.gis.files import read_layer
from geotraffic.readers.gis.layer import InputLayer
from geotraffic.readers.gis.shapes import shapes_by
from geotraffic.readers.surveys.observations import zone_key

_LIKELY = (
    "zoneid|zone|taz|tazid",
    rf".*(taz|zon|district|{foreign('table', 'zone')}).*",
    "no|nr|num(ber)?|code",
    "id",
    "name",
)
_ROW_NUMBERS = "o?fid|objectid|ogcfid|gid|index"


def _id_column(layer: InputLayer, names: Array, log: Log) -> list[str]:
    """The values of the column that holds most of the names, and of those the likeliest by name."""
    columns = {name: layer.values(name) for name in layer.columns} | {"": layer.feature_ids}
    wanted = set(map(zone_key, names))
    fits = {name: len(wanted & set(map(zone_key, values))) for name, values in columns.items()}
    if not any(fits.values()):
        raise InputError(
            f"{layer.label} has none of the trip table's zones ({examples(names)}) in any column. "
            "Give each zone its id in a column called zone_id."
        )

    def doubt(name: str) -> tuple[int, int, int]:
        """Row numbers fit too easily, so they come last, and a zone's own column first."""
        rank = next((k for k, form in enumerate(_LIKELY) if re.fullmatch(form, fold(name))), 9)
        numbering = not name or re.fullmatch(_ROW_NUMBERS, fold(name)) is not None
        surely = rank == 0 or (rank == 1 and 2 * fits[name] > max(fits.values()))
        return 2 if numbering else 0 if surely else 1, -fits[name], rank

    best = min(filter(fits.get, columns), key=doubt)
    rivals = [
        name
        for name in layer.columns
        if fits[name] >= fits[best] and columns[name] != columns[best]
    ]
    if rivals or not re.fullmatch(_LIKELY[0], fold(best)):
        used = f'the column "{best}"' if best else "the order of the features"
        (log.warnings if rivals or not best else log.notes).append(
            f"{layer.label}: took the zones' ids from {used}"
            + (f", though {examples(rivals)} would fit too" if rivals else "")
            + ". Set zone_id under [demand] to name the column."
        )
    return columns[best]


def read_zones(path: Path, names: Array, column: str | None, log: Log) -> Array:
    """Each zone's polygons or points, or None. Features with the same id are one zone."""
    layer = read_layer(path, ("Polygon", "Point"), log.warnings)
    if column is None:
        ids = _id_column(layer, names, log)
    elif found := layer.find(column):
        ids = layer.values(found)
    else:
        hint = suggest(column, layer.columns) or f" It has {examples(layer.columns, 20)}."
        raise InputError(f'demand.zone_id: {path} has no column "{column}".{hint}')
    shapes = shapes_by(layer, list(map(zone_key, ids)))
    zones = np.array([shapes.get(zone_key(name)) for name in names], object)
    lost = names[shapely.is_missing(zones)]
    if len(lost):
        log.warnings.append(
            f"{path} has no shape for {counted(len(lost), 'zone')}: {examples(lost)}."
            " Draw them, or their trips are lost."
        )
    return zones
