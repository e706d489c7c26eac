"""How alike the errors of a flow are on two roads, by their streets and by where they lie."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geotraffic.common.columns import Array
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.streets import strokes

_NAME_M, _STROKE_M, _NEARBY_M = 12_000.0, 4000.0, 3500.0
"""Each likeness falls by a factor e over this distance."""


class Likenesses(NamedTuple):
    """Covariance kernels between some roads and some others, each from 0 to 1."""

    same_name: Array
    same_stroke: Array
    nearby: Array


class RoadGroups:
    """For each road: a label for its name, one for its stroke, and its middle."""

    def __init__(self, network: Network) -> None:
        roads, xy_m = network.roads, junction_xy_m(network)
        self.stroke = strokes(network)
        name = np.unique(roads.name.astype(str), return_inverse=True)[1]
        self.name = np.where(roads.name == "", name.max() + 1 + self.stroke, name)
        self.xy_m = (xy_m[roads.start] + xy_m[roads.end]) / 2

    def likenesses(self, rows: Array, others: Array) -> Likenesses:
        """Each is shaped (rows, others)."""
        apart_m = cdist(self.xy_m[rows], self.xy_m[others])
        return Likenesses(
            (self.name[rows, None] == self.name[others]) * np.exp(-apart_m / _NAME_M),
            (self.stroke[rows, None] == self.stroke[others]) * np.exp(-apart_m / _STROKE_M),
            np.exp(-apart_m / _NEARBY_M),
        )
