"""SUMO's drivers, set to cruise, queue and leave a queue as those of the run do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import ratio
from geotraffic.export.sumo.markup import tag
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.results.model import RunData

STEP_S = 0.5
"""At SUMO's usual step of 1 s, rounding alone costs each car some seconds."""
_LEAST_GAP_S = 0.6
"""Drivers would collide with a gap that is shorter than the step."""


@dataclass(frozen=True)
class Drivers:
    """One kind for the whole network."""

    spacing_m: float
    """From front to front in a standing queue."""
    gap_s: float
    """The time that a driver keeps behind the car ahead."""

    @classmethod
    def of(cls, data: RunData) -> Drivers:
        """The means that give the roads their jam densities and capacities, where queues are."""
        roads, measures = data.network.roads, data.roads
        weight = (measures["delay_h"] + 1e-9) * (roads.highway != CONNECTOR) + 1e-15
        spacing_m = 1000 * roads.lanes / measures["jam_density_veh_km"]
        headway_s = ratio(3600 * roads.lanes, measures["capacity_veh_h"])
        gap_s = headway_s - 3.6 * spacing_m / measures["running_speed_kmh"]
        return cls(
            float(np.average(spacing_m, weights=weight)),
            max(float(np.average(gap_s, weights=weight)), _LEAST_GAP_S),
        )

    def element(self) -> str:
        """They all cruise at the running speed, which is already a mean over real drivers."""
        return tag(
            "vType",
            id="car",
            length=self.spacing_m * 2 / 3,
            minGap=self.spacing_m / 3,
            tau=self.gap_s,
            sigma=0,
            speedDev=0,
        )
