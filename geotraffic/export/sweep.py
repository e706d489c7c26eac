"""The folder of a sweep: its table, its layer and its report."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.export import scales
from geotraffic.export.folder import check_folder, staged
from geotraffic.export.layers import Layer, network_layer
from geotraffic.export.qgis import Style, StyledLayer, write_geojson_project
from geotraffic.export.spreadsheets import cell, write_csv
from geotraffic.network.model import Network

TEXTS = ("variant", "status", "error")
NUMBERS = (
    "rank",
    "extra_vehicle_hours",
    "extra_delay_h",
    "extra_vehicle_km",
    "vehicle_hours",
    "delay_h",
    "waiting_h",
    "vehicle_km",
    "co2_kg",
    "demanded",
    "exited",
    "trips_cut_off",
    "trips_moved",
    "trips_deterred",
    "deterred_h",
    "uncertainty_h",
    "waiting",
    "gap",
    "gridlock",
)
FILES = (
    "sweep.csv",
    "sweep.geojson",
    "sweep.qml",
    "network.geojson",
    "network.qml",
    "project.qgs",
    "report.html",
)


def check_sweep_target(folder: str | Path) -> None:
    """Raise `InputError` now if `save_sweep` would refuse this folder later."""
    check_folder(Path(folder), "sweep", FILES)


def save_sweep(
    network: Network, base_summary: dict[str, Any], rows: list[dict[str, Any]], folder: str | Path
) -> Path:
    """Write the variants, which are sorted worst first, as a table, a layer and a report."""
    from geotraffic.export.report.sweep import write_sweep_report

    row_of = {road_id: row for row, road_id in enumerate(network.roads.road_id)}
    roads = [[row_of[each] for each in row["road_ids"] if each in row_of] for row in rows]
    scale = scales.harm(_numbers(rows, "extra_vehicle_hours"))
    variants = Style(scale.title, scale, '"extra_vehicle_hours"', "failed", width="0.8")
    context = Style("Roads", scales.categories("", {"road": scales.QUIET}), "0", "")
    layers = [
        StyledLayer(_sweep_layer(network, rows, roads), variants),
        StyledLayer(replace(network_layer(network), name="network"), context),
    ]
    with staged(Path(folder), "sweep") as stage:
        _write_csv(rows, stage / "sweep.csv")
        write_geojson_project(stage, network, layers)
        write_sweep_report(network, base_summary, rows, roads, scale, stage)
    return Path(folder)


def _numbers(rows: list[dict[str, Any]], name: str) -> Array:
    return np.array([row[name] for row in rows], dtype=np.float64)


def _sweep_layer(network: Network, rows: list[dict[str, Any]], roads: list[list[int]]) -> Layer:
    """A feature per variant that changes roads."""
    rows = [row for row, changed in zip(rows, roads, strict=True) if changed]
    table = {name: np.array([row[name] or "" for row in rows], dtype=object) for name in TEXTS}
    table |= {name: _numbers(rows, name) for name in NUMBERS}
    table["road_ids"] = np.array([",".join(row["road_ids"]) for row in rows], dtype=object)
    lines = [shapely.multilinestrings(network.roads.geometry[each]) for each in roads if each]
    return Layer("sweep", table, "MultiLineString", np.array(lines, dtype=object))


def _write_csv(rows: list[dict[str, Any]], path: Path) -> None:
    names = ["rank", "variant", "status", *NUMBERS[1:], "error", "road_ids"]
    write_csv(path, names, ([cell(row[name]) for name in names] for row in rows))
