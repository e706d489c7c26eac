"""GeoPackage 1.2, with QGIS styles inside."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geotraffic.export.layers import DAY, Layer

_DATE_OPTION = "OGR_CURRENT_DATE"
"""The date that GDAL stamps a layer with. It is fixed, so that each save gives the same bytes."""


class StoredStyle(NamedTuple):
    """A style for QGIS. One with no name goes by its layer's."""

    layer: str
    name: str
    qml: str
    is_default: bool


def write_geopackage(path: Path, layers: list[Layer], styles: list[StoredStyle]) -> None:
    """Write the layers, each with a spatial index, and their styles."""
    # pyogrio takes a path for an address, in which "!" leads into an archive. So it gets our own.
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.gpkg")
        for layer in [*layers, _styles_layer(styles)]:
            _add_layer(draft, layer)
        shutil.copyfile(draft, path)


def _add_layer(path: Path, layer: Layer) -> None:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    layer.announce("the GeoPackage", 0)
    usual_date = pyogrio.get_gdal_config_option(_DATE_OPTION)
    pyogrio.set_gdal_config_options({_DATE_OPTION: f"{DAY}Z"})
    try:
        pyogrio.write_dataframe(
            layer.to_frame(rounded=True),
            path,
            layer=layer.name,
            geometry_type=layer.geometry_type or None,
            dataset_options={"VERSION": "1.2"},
        )
        written = pyogrio.read_info(path, layer=layer.name)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(f"{error}, in {path}") from error
    finally:
        pyogrio.set_gdal_config_options({_DATE_OPTION: usual_date})
    # If the disk fills up while GDAL builds the index, it reports nothing.
    if layer.geometry_type and not written["capabilities"]["fast_spatial_filter"]:
        raise OSError(f"no room for a spatial index in {path}")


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
