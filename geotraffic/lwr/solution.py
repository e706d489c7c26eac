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
    """The state at each of `times`, and mean flows over the intervals between them.

    Args:
        times: Starts with 0.
        time_step: The solver's.
        faces: Per road: the distance of each cell's ends from its start.
        coefficients: Per road: Legendre coefficients, shaped (times, orders, cells). Order 0 is the
            mean.
        cars: Per road: the cars on it at each time.
        flow: Per road: the mean flow in each cell, shaped (intervals, cells).
        turn_flow: Per (from, to): the mean flow in each interval.
        distribution_error: Per road that leaves a junction: E of the paper's Theorem 2, averaged
            over each interval.
        ledger: `initial`, `demanded`, `exited`, `on_roads` and `waiting` at each time.
    """

    times: Array
    time_step: float
    faces: Mapping[str, Array]
    coefficients: Mapping[str, Array]
    cars: Mapping[str, Array]
    flow: Mapping[str, Array]
    turn_flow: Mapping[tuple[str, str], Array]
    distribution_error: Mapping[str, Array]
    ledger: Mapping[str, Array]

    def density(self, road: str, x: ArrayLike) -> Array:
        """The density along a road, shaped (times, *x.shape).

        Args:
            road: Its name.
            x: Distances from its start.
        """
        faces, x = named(self.faces, road), np.asarray(x, np.float64)
        cell = np.clip(np.searchsorted(faces, x, side="right") - 1, 0, len(faces) - 2)
        xi = 2 * (x - faces[cell]) / faces[1] - 1
        by_order = np.moveaxis(self.coefficients[road], 1, 0)[:, :, cell]
        return np.polynomial.legendre.legval(xi, by_order, tensor=False)

    def space_time(self, roads: str | Sequence[str], path: str | Path | None = None) -> Figure:
        """A diagram of density over distance and time. Needs matplotlib.

        Args:
            roads: A road's name, or several in driving order.
            path: A PNG, SVG or PDF file to save it in too.
        """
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
