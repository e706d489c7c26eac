"""Figures drawn with matplotlib, which is an optional extra."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def new_figure(width_in: float, height_in: float) -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    try:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Pictures need matplotlib, geotraffic's `plot` extra: pip install matplotlib"
        ) from error

    class ShownFigure(Figure):
        """Notebooks show a plain Figure only after pyplot has been used."""

        def _repr_png_(self) -> bytes:
            picture = BytesIO()
            self.savefig(picture, format="png")
            return picture.getvalue()

    figure = ShownFigure(figsize=(width_in, height_in), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


@contextmanager
def picture_file(path: Path, suffixes: tuple[str, ...]) -> Iterator[None]:
    """Check a picture's file name, make its folder, and explain a failure to write it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def save_figure(figure: Figure, path: str | Path | None) -> Figure:
    """Save the figure if there is a path, and return it."""
    if path is not None:
        with picture_file(Path(path), FIGURE_SUFFIXES):
            figure.savefig(path, dpi=200)
    return figure


def space_time_figure(
    x_edges: Array,
    t_edges: Array,
    density: Array,
    *,
    x_label: str,
    t_label: str,
    density_label: str,
    joints: Iterable[float] = (),
    path: str | Path | None = None,
) -> Figure:
    """Density, shaped (times, places), with time across and distance up. Joints are dashed."""
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    mesh = axes.pcolormesh(t_edges, x_edges, density.T, cmap="magma_r", vmin=0, rasterized=True)
    for joint in joints:
        axes.axhline(joint, color="#5a9bcb", linewidth=0.8, linestyle="--")
    axes.set(xlabel=t_label, ylabel=x_label)
    figure.colorbar(mesh, label=density_label)
    return save_figure(figure, path)
