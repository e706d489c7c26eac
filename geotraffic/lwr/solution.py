"""The solution on a network without geometry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Value = TypeVar("_Value")


def named(by_road: Mapping[str, _Value], road: str) -> _Value:
    """The entry of a road, or an error that suggests near names."""
    if road not in by_road:
        raise InputError(f'There is no road "{road}".' + suggest(str(road), map(str, by_road)))
    return by_road[road]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The state at each of `times`, and mean flows over the intervals between them."""

    times: Array
    """Starts with 0."""
    time_step: float
    faces: Mapping[str, Array]
    """Per road: the distance of each cell's ends from its start."""
    coefficients: Mapping[str, Array]
    """Per road: Legendre coefficients, shaped (times, orders, cells). Order 0 is the mean."""
    cars: Mapping[str, Array]
    """Per road: the cars on it at each time."""
    flow: Mapping[str, Array]
    """Per road: the mean flow in each cell, shaped (intervals, cells)."""
    turn_flow: Mapping[tuple[str, str], Array]
    """Per (from, to): the mean flow in each interval."""
    distribution_error: Mapping[str, Array]
    """Per road that leaves a junction: E of the paper's Theorem 2, averaged over each interval."""
    ledger: Mapping[str, Array]
    """`initial`, `demanded`, `exited`, `on_roads` and `waiting` at each time."""

    def density(self, road: str, x: ArrayLike) -> Array:
        """The density at distances `x` along a road, shaped (times, *x.shape)."""
        faces, x = named(self.faces, road), np.asarray(x, np.float64)
        cell = np.clip(np.searchsorted(faces, x, side="right") - 1, 0, len(faces) - 2)
        xi = 2 * (x - faces[cell]) / faces[1] - 1
        by_order = np.moveaxis(self.coefficients[road], 1, 0)[:, :, cell]
        return np.polynomial.legendre.legval(xi, by_order, tensor=False)

    def space_time(self, roads: str | Sequence[str], path: str | Path | None = None) -> Figure:
        """Draw the density along a road or a chain of roads against time; save it to `path`."""
        from geotraffic.export.plots import space_time_figure

        chain = [roads] if isinstance(roads, str) else list(roads)
        starts = np.cumsum([0.0] + [named(self.faces, road)[-1] for road in chain])
        edges = [start + self.faces[road][1:] for start, road in zip(starts, chain, strict=False)]
        means = np.hstack([self.coefficients[road][:, 0] for road in chain])
        return space_time_figure(
            np.concatenate([[0.0], *edges]),
            self.times,
            (means[:-1] + means[1:]) / 2,
            x_label="Distance",
            t_label="Time",
            density_label="Density",
            joints=tuple(starts[1:-1]),
            path=path,
        )
