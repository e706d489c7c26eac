"""SUMO's drivers, set to cruise, queue and leave a queue as those of the run do."""

from collections.abc import Iterator

import numpy as np

from geotraffic.common.columns import ratio
from geotraffic.export.sumo.layout import Layout
from geotraffic.export.sumo.markup import tag
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.results.model import RunData

STEP_S = 0.5
"""At SUMO's usual step of 1 s, rounding alone costs each car some seconds."""
_LEAST_GAP_S = 0.6
"""Drivers would collide with a gap that is shorter than the step."""
_ALIKE = 0.04
"""Headways that differ by less than this share get one kind of driver."""
_FOR_EVER_S = 10_000_000


class Drivers:
    """The time that they keep behind the car ahead gives each road its capacity."""

    def __init__(self, data: RunData) -> None:
        roads, measures = data.network.roads, data.roads
        streets = (roads.highway != CONNECTOR) & ~roads.inside_junction
        weight = (measures["delay_h"] + 1e-9) * streets + 1e-15
        spacing_m = np.average(1000 * roads.lanes / measures["jam_density_veh_km"], weights=weight)
        self._spacing_m, lanes = float(spacing_m), np.maximum(np.floor(roads.lanes + 0.5), 1)
        headway_s = ratio(3600 * lanes, measures["capacity_veh_h"])
        clearing_s = 3.6 * spacing_m / measures["running_speed_kmh"]
        gap_s = np.maximum(headway_s - clearing_s, _LEAST_GAP_S)
        order = np.argsort(gap_s)
        middle = order[np.searchsorted(weight[order].cumsum(), weight.sum() / 2)]
        self._usual_s = round(float(gap_s[middle]), 2)
        steps = np.round(np.log(headway_s / (self._usual_s + clearing_s)) / _ALIKE)
        tidy_s = np.maximum(np.round(gap_s * 20) / 20, _LEAST_GAP_S)
        self._gap_s = np.where(streets & (steps != 0), tidy_s, self._usual_s)

    def _name(self, gap_s: float) -> str:
        return f"car-{gap_s:.2f}"

    def _type(self, name: str, gap_s: float) -> str:
        """They cruise at the running speed, which is already a mean over real drivers, and accept
        about the Manual's gaps."""
        return tag(
            "vType",
            id=name,
            length=self._spacing_m * 2 / 3,
            minGap=self._spacing_m / 3,
            tau=gap_s,
            sigma=0,
            speedDev=0,
            jmTimegapMinor=0,
        )

    def usual(self) -> str:
        """The type with which every car sets off."""
        return self._type("car", self._usual_s)

    def by_road(self, layout: Layout) -> Iterator[str]:
        """Other types, and calibrators that give them to the cars as they enter a road."""
        turns, own = layout.network.whole_turns, self._gap_s != self._usual_s
        changes = own.copy()
        changes[turns.to_road[own[turns.from_road]]] = True
        for gap_s in np.unique(self._gap_s[changes]).tolist():
            yield self._type(self._name(gap_s), gap_s)
        for road in np.flatnonzero(changes).tolist():
            edge = layout.of_road[road][0].id
            flow = tag("flow", begin=0, end=_FOR_EVER_S, type=self._name(self._gap_s[road]))
            yield tag("calibrator", flow, id=edge, edge=edge, pos=0)
