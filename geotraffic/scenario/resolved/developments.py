"""A scenario's `[[development]]` entries: more trips, to and from one place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, located
from geotraffic.common.warning_kinds import remark_if
from geotraffic.network.editing import Editor
from geotraffic.network.frontage import FURTHEST_M, fronted_roads
from geotraffic.network.model import Network
from geotraffic.network.new_roads import add_driveway
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.schema import Development, Scenario
from geotraffic.scenario.selection import Finder, describe


class Direction(NamedTuple):
    """The roads by which a share of a development's trips come and go."""

    name: str
    roads: Array
    """A mask, with both directions of each street."""
    share: float


@dataclass(frozen=True, eq=False)
class PlacedDevelopment:
    """Its trips start and end at a junction, like those of a trip table's point."""

    name: str
    lonlat: Array
    junction: int
    way_out: int | None
    """The road from there to the street, if it has an access of its own."""
    veh_h: tuple[float, float]
    """Leaving, and arriving."""
    pass_by_share: float
    via: list[Direction]
    windows_s: list[tuple[float, float]]
    sentence: str


def _name(entry: Development, position: int) -> str:
    return entry.name or f"Development {position}"


def _nearest_road(network: Network, at: tuple[float, float], among: Array) -> tuple[int, float]:
    """The nearest of some roads, or else of all, and how far along it the place lies."""
    point_m = network.plane.project(shapely.Point(at))
    lines_m = network.plane.project(network.roads.geometry)
    away_m = shapely.distance(lines_m, point_m)
    if away_m.min() > FURTHEST_M:
        raise InputError(
            f"the nearest road is {away_m.min():,.0f} m away. Give the longitude first."
        )
    road = int((away_m + FURTHEST_M * ~among).argmin())
    return road, lines_m[road].project(point_m, normalized=True)


def build_accesses(editor: Editor, scenario: Scenario) -> dict[int, str]:
    """Build each `access` once, whatever the time, and return the ids of the ways out."""
    ids, built = {}, {}
    for position, entry in enumerate(scenario.development, 1):
        if entry.access is None:
            continue
        if (key := (entry.at, entry.access)) not in built:
            with located(f"development[{position}].access"):
                network = editor.network
                among = Finder(network).roads(entry.access) & ~network.roads.inside_junction
                road = _nearest_road(network, entry.at, among)[0]
                if not among[road]:
                    raise InputError(f"it has no road within {FURTHEST_M:,.0f} m of the site.")
            name = f"{_name(entry, position)} access"
            way_out = add_driveway(editor, road, shapely.Point(entry.at), name)
            built[key] = editor.network.roads.road_id[way_out]
        ids[position] = built[key]
    return ids


def _directions(finder: Finder, entry: Development) -> list[Direction]:
    found = []
    for position, via in enumerate(entry.via, 1):
        with located(f"via[{position}]"):
            roads = finder.roads(via.road).copy()
        roads[finder.carriageways.others(np.flatnonzero(roads))] = True
        found.append(Direction(describe(via.road), roads, via.share))
    return found


def _sentence(entry: Development, name: str) -> str:
    more = [f"an access on {describe(entry.access)}"] if entry.access else []
    more += [f"{entry.pass_by_share:.0%} passing by anyway"] if entry.pass_by_share else []
    more += [f"{via.share:.0%} by {describe(via.road)}" for via in entry.via]
    return (
        f"{name}: {entry.leaving_veh_h:g} veh/h leaving and {entry.arriving_veh_h:g} arriving"
        f"{entry.when}{', with ' if more else ''}{', '.join(more)}."
    )


def place_developments(
    finder: Finder, scenario: Scenario, accesses: dict[int, str], warnings: list[str]
) -> list[PlacedDevelopment]:
    """The developments that have trips within the run, each at its junction."""
    network, roads, placed, idle = finder.network, finder.network.roads, [], {}
    for position, entry in enumerate(scenario.development, 1):
        with located(f"development[{position}]"):
            if scenario.demand.trips == "none":
                raise InputError(
                    "its trips are spread as others are, and there are none. Use an [[inflow]]."
                )
            if position in accesses:
                way_out = int(finder.with_ids([accesses[position]])[0])
                junction = roads.start[way_out]
            else:
                road, along = _nearest_road(network, entry.at, fronted_roads(network))
                way_out, junction = None, (roads.start if along < 0.5 else roads.end)[road]
            windows, via = windows_s(scenario, entry.start, entry.end), _directions(finder, entry)
        name, veh_h = _name(entry, position), (entry.leaving_veh_h, entry.arriving_veh_h)
        if not windows:
            idle[position] = entry.at
        elif any(veh_h):
            where = name, np.array(entry.at), int(junction), way_out
            trips = veh_h, entry.pass_by_share, via, windows
            placed.append(PlacedDevelopment(*where, *trips, _sentence(entry, name)))
    warnings += [
        remark_if(
            any(tuple(each.lonlat) == at for each in placed),
            f"development[{position}] is for a time outside the run, and has no effect.",
            "Check its start and end.",
        )
        for position, at in idle.items()
    ]
    return placed
