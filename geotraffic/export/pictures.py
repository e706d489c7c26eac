"""A run as a static map, or as an animated GIF."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from geotraffic.assignment.loading.frames import Frames
from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, suggest
from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import DAY_S, clock_text
from geotraffic.export import scales
from geotraffic.export.answers.parts import is_made_up
from geotraffic.export.layers import backdrop_layer
from geotraffic.export.plots import new_figure, picture_file, save_figure
from geotraffic.results.model import RunData
from geotraffic.results.road_pieces import is_quiet, merge_intervals, piece_lines, speeds_kmh

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAP_IN = 8.0
"""The longer side of the map."""
WIDTH_STEPS = 6
MOST_GIF_FRAMES = 60
GIF_FRAME_MS = 200


def map_figure(data: RunData, measure: str, time: str | None, path: str | Path | None) -> Figure:
    """The map at a clock time, or with the means over the whole run."""
    frames = data.frames
    if time is None:
        picture = _Picture(data, merge_intervals(frames, len(frames.edges_s)), measure)
        picture.show(0)
    else:
        picture = _Picture(data, frames, measure)
        picture.show(_interval_at(data, time))
    return save_figure(picture.figure, path)


def save_animation(data: RunData, measure: str, path: Path) -> Path:
    """Write the run as a GIF that loops."""
    every = math.ceil((len(data.frames.edges_s) - 1) / MOST_GIF_FRAMES)
    picture = _Picture(data, merge_intervals(data.frames, every), measure)
    from PIL import Image  # comes with matplotlib

    with picture_file(path, (".gif",)):
        images: list[Image.Image] = []
        for interval in range(len(picture.classes)):
            picture.show(interval)
            image = Image.fromarray(picture.pixels()).convert("RGB")
            # The legend puts every colour in the first frame; one palette keeps them steady.
            palette = images[0] if images else image.quantize(255, Image.Quantize.MAXCOVERAGE)
            images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
        images[0].save(path, save_all=True, append_images=images[1:], duration=GIF_FRAME_MS, loop=0)
    return path


def _interval_at(data: RunData, time: str) -> int:
    edges_s = data.frames.edges_s
    offset_s = (parse_clock_s(str(time)) - data.start_s) % DAY_S
    if offset_s > edges_s[-1]:
        start, end = (clock_text(round(data.start_s + edge_s)) for edge_s in edges_s[[0, -1]])
        raise InputError(f"The time {time} is outside the run. Give one from {start} to {end}.")
    return int(np.searchsorted(edges_s[1:-1], offset_s, side="right"))


class _Picture:
    """A figure that can show any interval of the frames."""

    def __init__(self, data: RunData, frames: Frames, measure: str) -> None:
        if measure not in scales.MEASURES:
            raise InputError(
                f'Unknown measure "{measure}": choose from {", ".join(scales.MEASURES)}.'
                + suggest(str(measure), scales.MEASURES)
            )
        self.data, self.frames, self.scale = data, frames, scales.MEASURES[measure]
        self.classes = self._classify(measure)
        network = data.network
        lines = network.plane.project(piece_lines(network, frames))
        xy, piece = shapely.get_coordinates(lines, return_index=True)
        low, high = xy.min(axis=0), xy.max(axis=0)
        span_m = np.maximum(high - low, np.array([0.9, 0.4]) * np.max(high - low)) * 1.06 + 20
        inch_m = span_m.max() / MAP_IN
        self.figure = new_figure(span_m[0] / inch_m, span_m[1] / inch_m + 1)
        self.axes = self.figure.subplots()
        left, bottom = (low + high - span_m) / 2
        self.axes.set(xlim=(left, left + span_m[0]), ylim=(bottom, bottom + span_m[1]), aspect=1)
        self.axes.set(xticks=[], yticks=[], facecolor=scales.BACKGROUND)
        self.axes.spines[:].set_color(scales.QUIET)
        self._add_backdrop()
        self._add_key(span_m[0])

        # Each straight segment is moved to its driving side, and followed by a gap.
        zoomed = np.clip(np.sqrt(300 / inch_m), 0.35, 1.5)
        self.widths_pt = np.linspace(0.7, 3.4, WIDTH_STEPS + 1) * zoomed
        step = np.diff(xy, axis=0)
        first = np.flatnonzero((np.diff(piece) == 0) & step.any(axis=1))
        self.piece = piece[first]
        shares = scales.width_shares(data.roads["flow_veh_h"])[frames.road[self.piece]]
        self.width_step = np.rint(shares * WIDTH_STEPS).astype(np.int64)
        side = 1 if network.driving_side == "right" else -1
        offset_m = side * 0.56 * self.widths_pt[self.width_step] / 72 * inch_m
        aside = step[first, ::-1] * [1, -1] * (offset_m / np.hypot(*step[first].T))[:, None]
        self.segments = np.stack([xy[first] + aside, xy[first + 1] + aside, aside * np.nan], axis=1)

    def show(self, interval: int) -> None:
        """Draw the roads as they are in an interval."""
        for line in list(self.axes.lines):
            line.remove()
        classes = self.classes[interval, self.piece]
        for number in (-1, *self.scale.order):
            colour = self.scale.colours[number] if number >= 0 else scales.QUIET
            for step in np.unique(self.width_step[classes == number]):
                drawn = (classes == number) & (self.width_step == step)
                x, y = self.segments[drawn].reshape(-1, 2).T
                self.axes.plot(x, y, color=colour, lw=self.widths_pt[step], solid_capstyle="round")
        edges_s = self.data.start_s + self.frames.edges_s[interval : interval + 2]
        title = f"{self.data.summary['name']}, {' to '.join(map(clock_text, edges_s.round()))}"
        self.axes.set_title(title.removeprefix(", "), loc="left", parse_math=False)

    def pixels(self) -> Array:
        """The figure as rows of RGBA."""
        self.figure.canvas.draw()
        self.figure.set_layout_engine("none")  # so that the map stays still from frame to frame
        return np.array(self.figure.canvas.buffer_rgba())  # type: ignore[attr-defined]

    def _classify(self, measure: str) -> Array:
        frames, roads = self.frames, self.data.network.roads
        values = frames.flow_veh_h
        if measure == "speed":
            free_kmh = self.data.roads["running_speed_kmh"][frames.road]
            values = speeds_kmh(self.data, frames) / free_kmh
        elif measure == "density":
            values = frames.density_veh_km / roads.lanes[frames.road]
        quiet = is_quiet(frames.density_veh_km, frames.flow_veh_h)
        return np.where(quiet, -1, self.scale.classify(values).astype(np.int8))

    def _add_backdrop(self) -> None:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path as Outline

        layer = backdrop_layer(self.data.network)
        areas = shapely.orient_polygons(self.data.network.plane.project(layer.geometry))
        for kind, colour in scales.BACKDROP.items():
            rings = shapely.get_rings(areas[layer.table["kind"] == kind])
            outline = Outline.make_compound_path(*(Outline(ring.coords) for ring in rings))
            self.axes.add_artist(PathPatch(outline, facecolor=colour, linewidth=0))

    def _add_key(self, width_m: float) -> None:
        """The legend, the scale bar and the credit."""
        from matplotlib.lines import Line2D
        from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

        self.figure.legend(
            [Line2D([], [], color=each, lw=4) for each in (*self.scale.colours, scales.QUIET)],
            [*self.scale.labels, "no traffic"],
            title=f"{self.scale.title}. {scales.FLOW_NOTE}",
            loc="outside lower center",
            ncols=6,
            frameon=False,
            fontsize=9,
            handlelength=1.2,
        )
        bar_m = scales.round_down(width_m / 5)
        length = f"{bar_m:g} m" if bar_m < 1000 else f"{bar_m / 1000:g} km"
        bar = AnchoredSizeBar(self.axes.transData, bar_m, length, "lower left", 0.6, frameon=False)
        self.axes.add_artist(bar)
        credit = "Synthetic demand. " * is_made_up(self.data.summary) + self.data.network.credit
        label = self.axes.text(0.99, 0.01, credit, size=8, color=scales.INK, parse_math=False)
        label.set(ha="right", transform=self.axes.transAxes, in_layout=False)
