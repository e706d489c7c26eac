"""The folder that shows what an import read, guessed and left out."""

from pathlib import Path

from geotraffic.export.folder import staged
from geotraffic.export.geojson import write_geojson
from geotraffic.export.layers import network_layer
from geotraffic.export.report.inspection import write_inspection_report
from geotraffic.network.model import Network


def save_inspection(network: Network, folder: str | Path) -> Path:
    """Write `roads.geojson` without result fields, and `report.html`."""
    with staged(Path(folder), "inspection") as stage:
        write_geojson(network_layer(network), stage, attribution=network.credit)
        write_inspection_report(network, stage)
    return Path(folder)
