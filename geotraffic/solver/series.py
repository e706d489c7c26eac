"""Quantities that vary in time, as their means over time steps."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.solver.problem import StepMeans


def stepwise(starts: Sequence[float], values: Sequence[float]) -> StepMeans:
    """Each value holds from its start to the next one's; the first holds before its start too."""
    times, levels = np.asarray(starts, np.float64), np.asarray(values, np.float64)
    reached = np.concatenate([[0], np.cumsum(levels[:-1] * np.diff(times))])
    return partial(_step_means, times, levels, reached)


def _step_means(times: Array, levels: Array, reached: Array, edges: Array) -> Array:
    row = np.maximum(np.searchsorted(times, edges, side="right") - 1, 0)
    integral = reached[row] + levels[row] * (edges - times[row])
    spanning = np.maximum(np.diff(integral) / np.diff(edges), 0)
    return np.where(row[:-1] == row[1:], levels[row[:-1]], spanning)


def sampled(function: Callable[[Array], Array]) -> StepMeans:
    """A function of time, taken at the middle of each step."""
    return lambda edges: function((edges[:-1] + edges[1:]) / 2)
