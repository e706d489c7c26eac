"""The folder of a comparison."""

from pathlib import Path

from geotraffic.export import scales
from geotraffic.export.folder import check_folder, staged
from geotraffic.export.layers import Layer
from geotraffic.export.qgis import FLOW_WIDTH, Style, StyledLayer, write_geojson_project
from geotraffic.export.run import write_summary
from geotraffic.results.comparison.difference import Difference

COMPARISON = "comparison"
"""Its name within the folder of a run that has a base."""
_FILES = ("summary.json", "difference.geojson", "difference.qml", "project.qgs", "report.html")


def difference_layer(data: Difference) -> Layer:
    """A line per road of either run."""
    return Layer("difference", data.roads, "LineString", data.geometry)


def check_comparison_target(run_folder: Path) -> None:
    """Raise `InputError` now if a comparison could not be saved within a run's folder."""
    check_folder(run_folder / COMPARISON, "comparison", _FILES)


def save_comparison(data: Difference, folder: Path) -> Path:
    """Write a comparison's folder, all of it or none."""
    from geotraffic.export.report.comparison import write_comparison_report

    style = Style(
        "Change in flow, vehicles/h",
        scales.flow_change(data.roads["diff_flow_veh_h"]),
        '"diff_flow_veh_h"',
        "unknown",
        width=FLOW_WIDTH.format('max("base_flow_veh_h", "other_flow_veh_h")'),
        dashed="\"status\" in ('closed', 'removed')",
    )
    with staged(folder, "comparison") as stage:
        write_summary(data.summary, stage)
        write_geojson_project(
            stage, data.other.network, [StyledLayer(difference_layer(data), style)]
        )
        write_comparison_report(data, stage)
    return folder
