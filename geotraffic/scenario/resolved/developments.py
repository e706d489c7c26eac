"""A scenario's `[[development]]` entries: more trips, to and from one place."""

from dataclasses import dataclass

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, located
from geotraffic.network.frontage import FURTHEST_M, fronted_roads
from geotraffic.network.model import Network
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class PlacedDevelopment:
    """Its trips start and end at a junction, like those of a trip table's point."""

    name: str
    lonlat: Array
    junction: int
    veh_h: tuple[float, float]
    """Leaving, and arriving."""
    windows_s: list[tuple[float, float]]
    sentence: str


def _nearest_junction(network: Network, lonlat: Array) -> int:
    """The nearer end of the nearest street that can have addresses."""
    roads, point_m = network.roads, shapely.points(network.plane.to_m(lonlat[None]))[0]
    lines_m = network.plane.project(roads.geometry)
    away_m = shapely.distance(lines_m, point_m)
    if away_m.min() > FURTHEST_M:
        raise InputError(
            f"the nearest road is {away_m.min():,.0f} m away. Give the longitude first."
        )
    road = int((away_m + FURTHEST_M * ~fronted_roads(network)).argmin())
    along = lines_m[road].project(point_m, normalized=True)
    return int((roads.start if along < 0.5 else roads.end)[road])


def place_developments(
    network: Network, scenario: Scenario, warnings: list[str]
) -> list[PlacedDevelopment]:
    """Those that have trips within the run."""
    placed = []
    for position, entry in enumerate(scenario.development, 1):
        with located(f"development[{position}]"):
            if scenario.demand.trips == "none":
                raise InputError(
                    "its trips are spread as others are, and there are none. Use an [[inflow]]."
                )
            junction = _nearest_junction(network, np.array(entry.at))
            windows = windows_s(scenario, entry.start, entry.end)
        if not windows:
            warnings.append(
                f"development[{position}] is for a time outside the run, and has no effect."
            )
        name, veh_h = (
            entry.name or f"Development {position}",
            (entry.leaving_veh_h, entry.arriving_veh_h),
        )
        when = f" from {entry.start}" * bool(entry.start) + f" until {entry.end}" * bool(entry.end)
        sentence = f"{name}: {veh_h[0]:g} veh/h leaving and {veh_h[1]:g} arriving{when}."
        if windows and any(veh_h):
            placed.append(
                PlacedDevelopment(name, np.array(entry.at), junction, veh_h, windows, sentence)
            )
    return placed
