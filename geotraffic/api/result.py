"""The result of a run, as users hold it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geotraffic.common.errors import InputError
from geotraffic.common.progress import logged
from geotraffic.export import layers
from geotraffic.export.folder import FORMATS
from geotraffic.export.run import save_run
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.results.storage.archive import read_folder

if TYPE_CHECKING:
    import folium
    import networkx
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a run produced. Its tables are copies, built on first use; saving ignores edits."""

    _data: RunData

    def __repr__(self) -> str:
        summary = self._data.summary
        return (
            f"<Result {summary['name']!r}: {len(self.network.roads)} roads, "
            f"{summary['duration_min']:g} min, {summary['delay_h']:.1f} h of delay>"
        )

    @property
    def network(self) -> Network:
        """The network as it was simulated."""
        return self._data.network

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return deepcopy(self._data.summary)

    @cached_property
    def roads(self) -> GeoDataFrame:
        """A line per directed road, with its attributes and its means over the run."""
        return layers.roads_layer(self._data).to_frame()

    @cached_property
    def density(self) -> GeoDataFrame:
        """A line per piece of road and interval, with its density, flow and speed."""
        return layers.density_layer(self._data).to_frame()

    @cached_property
    def junctions(self) -> GeoDataFrame:
        """A point per junction, with its delay, level of service and signal."""
        return layers.junctions_layer(self._data).to_frame()

    @cached_property
    def turns(self) -> DataFrame:
        """A row per allowed turn, with its share and flow."""
        return layers.turns_layer(self._data).to_frame()

    @cached_property
    def movements(self) -> GeoDataFrame | None:
        """A line per way through a whole junction, with its flow, capacity, delay and queue.

        None for a result folder of format 1, like `trips`.
        """
        if self._data.movements is None:
            return None
        return layers.movements_layer(self.network, self._data.movements).to_frame()

    @cached_property
    def trips(self) -> DataFrame | None:
        """A row per origin, destination and period: the trips, and how those that arrived fared."""
        trips = self._data.trips
        return None if trips is None else layers.Layer("trips", trips).to_frame()

    @cached_property
    def counts(self) -> GeoDataFrame | None:
        """A point per traffic count, observed against simulated; None if none were given."""
        counts = self._data.counts
        return None if counts is None else layers.counts_layer(counts).to_frame()

    @cached_property
    def count_next(self) -> GeoDataFrame | None:
        """A point per site whose count would narrow the flows most, the most telling first.

        None for a run with no trips, or a result folder of an earlier release.
        """
        sites = self._data.count_next
        return None if sites is None else layers.count_next_layer(sites).to_frame()

    def explore(self) -> folium.Map:
        """The animated map, for a notebook. It takes further folium layers."""
        from geotraffic.export.report.page import folium_map
        from geotraffic.export.report.run_map import run_map

        return folium_map(run_map(self._data))

    def plot(
        self, path: str | Path | None = None, *, measure: str = "speed", time: str | None = None
    ) -> Figure:
        """A static map. Needs matplotlib.

        Args:
            path: A PNG, SVG or PDF file to save it in too.
            measure: "speed", "density" or "flow".
            time: A time of day within the run, such as "08:30". By default the means over the run.
        """
        from geotraffic.export.pictures import map_figure

        return map_figure(self._data, measure, time, path)

    def animate(self, path: str | Path, *, measure: str = "speed") -> Path:
        """Save the run as an animated map. Needs matplotlib.

        Args:
            path: The GIF file to write.
            measure: "speed", "density" or "flow".
        """
        from geotraffic.export.pictures import save_animation

        return save_animation(self._data, measure, Path(path))

    def space_time(self, roads: str | Sequence[str], path: str | Path | None = None) -> Figure:
        """A diagram of density over distance and time. Needs matplotlib.

        Args:
            roads: A `road_id`, or several in driving order.
            path: A PNG, SVG or PDF file to save it in too.
        """
        from geotraffic.export.plots import space_time_figure
        from geotraffic.results.space_time import chain_density

        chain = roads.split(",") if isinstance(roads, str) else list(roads)
        edges_m, density, joints_m = chain_density(self._data, chain)
        return space_time_figure(
            edges_m,
            self._data.frames.edges_s / 60,
            density,
            x_label="Distance along the road, m",
            t_label=f"Minutes after {self._data.summary['start']}",
            density_label="Density, vehicles/km",
            joints=joints_m,
            path=path,
        )

    def travel_times(
        self,
        origin_lonlat: tuple[float, float],
        destination_lonlat: tuple[float, float],
        *,
        every_min: float = 5.0,
    ) -> DataFrame:
        """The quickest trip between two points through the simulated traffic, by departure.

        Args:
            origin_lonlat, destination_lonlat: The two points, each as (longitude, latitude).
            every_min: The time between departures.
        """
        from geotraffic.results.travel_times.by_departure import travel_times

        if not every_min > 0:
            raise InputError(f"every_min must be above zero, not {every_min}.")
        table = travel_times(self._data, origin_lonlat, destination_lonlat, every_min * 60)
        return layers.Layer("travel_times", table).to_frame()

    def travel_time_matrix(self, places: Any, *, time: str | None = None) -> DataFrame:
        """Seconds from each place (the rows) to each (the columns); NaN where there is no route.

        Args:
            places: (longitude, latitude) pairs, a dict of them by name, or a GeoDataFrame, a
                GeoSeries or a file of points or zones.
            time: A time of day within the run, such as "08:30". By default the means over the run.
        """
        import pandas

        from geotraffic.readers.places import read_places
        from geotraffic.results.travel_times.matrix import travel_time_matrix

        names, lonlat = read_places(places)
        seconds = travel_time_matrix(self._data, lonlat, time)
        return pandas.DataFrame(
            seconds, pandas.Index(names, name="origin"), pandas.Index(names, name="destination")
        )

    def to_networkx(self, *, time: str | None = None) -> networkx.MultiDiGraph:
        """A graph that osmnx can plot and route on, with each open road's `travel_time` in seconds.

        Edges have the fields of `roads` too. Nodes are numbers, and have their `junction_id`. A
        graph of junctions knows no banned turns.

        Args:
            time: A time of day within the run, such as "08:30". By default the means over the run.
        """
        from geotraffic.results.travel_times.matrix import to_networkx

        return to_networkx(self._data, time)

    def export_sumo(self, folder: str | Path) -> Path:
        """Write the roads, signals and cars for SUMO, and return the file for `sumo -c`.

        Args:
            folder: Where to write. It is made if need be, and files of your own in it are left
                alone.
        """
        from geotraffic.export.sumo.folder import CONFIGURATION, save_sumo

        for warning in save_sumo(self._data, Path(folder).expanduser())["warnings"]:
            logging.getLogger("geotraffic").warning(warning)
        return Path(folder).expanduser() / CONFIGURATION

    def save(self, folder: str | Path, formats: str | Iterable[str] = FORMATS) -> Path:
        """Write the result folder, all of it or none, and return its path.

        Args:
            folder: Where to write. It is made if need be, and files of your own in it are left
                alone.
            formats: Any of "geojson", "gpkg" and "html".
        """
        with logged(stages=False) as progress:
            return save_run(self._data, Path(folder).expanduser(), formats, progress)


def load_result(folder: str | Path) -> Result:
    """Open a result folder that this or an earlier version of geotraffic wrote.

    Args:
        folder: One that `Result.save` or `geotraffic run` wrote, with its `run.npz`.
    """
    return Result(read_folder(Path(folder).expanduser()))
