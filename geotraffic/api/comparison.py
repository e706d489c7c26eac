"""The difference between two runs, as users hold it."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geotraffic.api.result import Result, load_result
from geotraffic.export.comparison import difference_layer, save_comparison
from geotraffic.export.layers import Layer
from geotraffic.results.comparison.difference import Difference, difference

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs side by side. Every difference is the other minus the base."""

    _data: Difference

    def __repr__(self) -> str:
        hours = self._data.summary["totals"]["vehicle_hours"]["difference"]
        return f"<Comparison: {hours:+.1f} vehicle-hours>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: `totals`, `gains`, `losses` and `warnings`."""
        return deepcopy(self._data.summary)

    @cached_property
    def totals(self) -> DataFrame:
        """A row per measure, with the columns `base`, `other` and `difference`."""
        import pandas

        return pandas.DataFrame.from_dict(self._data.summary["totals"], orient="index")

    @cached_property
    def roads(self) -> GeoDataFrame:
        """A line per road of either run, with each measure in both and its difference."""
        return difference_layer(self._data).to_frame()

    @cached_property
    def trips(self) -> DataFrame | None:
        """A row per origin and destination, with its trips and times in both runs."""
        return None if self._data.trips is None else Layer("trips", self._data.trips).to_frame()

    def explore(self) -> folium.Map:
        """The map of differences, for a notebook. It takes further folium layers."""
        from geotraffic.export.report.comparison import comparison_map
        from geotraffic.export.report.page import folium_map

        return folium_map(comparison_map(self._data))

    def save(self, folder: str | Path) -> Path:
        """Write the totals, the difference layer with a QGIS project, and the report."""
        return save_comparison(self._data, Path(folder).expanduser())


def compare(base: Result | str | Path, other: Result | str | Path) -> Comparison:
    """Compare two runs, each a result or its folder. Their networks may differ."""
    before, after = (run if isinstance(run, Result) else load_result(run) for run in (base, other))
    return Comparison(difference(before._data, after._data))
