"""Undoes the joins within roads where a scenario needs a junction and can have one."""

import re
from pathlib import Path

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.network.editing import Editor
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.splitting import around_ways
from geotraffic.scenario.existing import filed_signals, scheme_entries
from geotraffic.scenario.files import rewritten
from geotraffic.scenario.resolved.signals import place_signals
from geotraffic.scenario.schema import Place, Scenario, Selector
from geotraffic.scenario.selection import NEAR_JUNCTION_M, Finder

LONG_ROAD_M = 500.0
"""A table's trips start and end at junctions, so for them longer roads are not left joined."""
_ON_ROAD_M, _SAME_PLACE_M = 30.0, 10.0


def _named(part: object, key: str) -> set[str]:
    named: set[str] = set()
    rewritten(part, Selector, lambda selector: named.update(getattr(selector, key) or ()))
    return named


def cut_for(network: Network, scenario: Scenario) -> Network:
    """The base's network, with the junctions that the scenario's demand needs.

    Trips depend on the roads and must be the same in every what-if. So only without trips do the
    ways that the scenario names get a junction at both ends.
    """
    if scenario.demand.trips == "none":
        return network.split_at(_named(scenario, "source_id"))
    if isinstance(scenario.demand.trips, Path) and not scenario.demand.trips.is_dir():
        long = np.intersect1d(
            network.seams.road[~network.seams.mid_way],
            np.flatnonzero(network.roads.length_m > LONG_ROAD_M),
        )
        return network.split_at(",".join(network.roads.source_ids[long]).split(","))
    return network


def named_seams(network: Network, scenario: Scenario) -> Array:
    """A mask of the seams where a what-if names the junction, or changes the road that starts.

    They had those ids in a release that did not join the road there.
    """
    seams, named = network.seams, set[str | None]()
    filed = filed_signals(scenario)
    rewritten(
        (scenario.signal, scenario.junction, filed), Place, lambda at: named.add(at.junction_id)
    )
    changed = _named(scenario.change, "road_id")
    starts = zip(seams.junction_id, seams.next_road_id, strict=True)
    named.update(at for at, road_id in starts if road_id in changed)
    return np.array([at in named for at in seams.junction_id], bool)


def signal_seams(network: Network, scenario: Scenario) -> Array:
    """The seams around the ways that signals name, if one of them has no junction otherwise."""
    try:
        place_signals(Finder(network, []), scenario.signal, scenario)
    except InputError:
        return around_ways(network, _named(scenario.signal, "source_id"))
    return np.zeros(len(network.seams), bool)


def _lonlat(at: Place) -> tuple[float, float] | None:
    """A junction that was made on a road has its place as its id."""
    if at.lon is not None and at.lat is not None:
        return at.lon, at.lat
    found = re.fullmatch(r"(-?\d+\.\d{7})_(-?\d+\.\d{7})", at.junction_id or "")
    return (float(found[1]), float(found[2])) if found else None


def cut_for_signals(editor: Editor, scenario: Scenario, unbuilt: Network) -> None:
    """Make a junction for each new signal that lies on a road, and far from any there is."""
    signals = scheme_entries((*scenario.signal, *filed_signals(scenario)))
    entries = [each for _, each in signals if not each.remove]
    before, known = Finder(unbuilt), set(editor.network.junctions.junction_id)
    places = (_lonlat(e.at) for e in entries if e.at and e.at.junction_id not in known)
    for lonlat in dict.fromkeys(filter(None, places)):
        point, network = shapely.Point(lonlat), editor.network
        point_m = network.plane.project(point)
        apart_m = before.junction_xy_m - before.network.plane.to_m(np.array([lonlat]))
        if np.hypot(*apart_m.T).min() > NEAR_JUNCTION_M:
            roads = Finder(network).carriageways.tree.query_nearest(point_m, _ON_ROAD_M)
            made_m = junction_xy_m(network) - shapely.get_coordinates(point_m)
            if len(roads) and np.hypot(*made_m.T).min() > _SAME_PLACE_M:
                editor.split(int(roads.min()), point)


def joined_warnings(network: Network, scenario: Scenario) -> list[str]:
    """Say where an entry reaches beyond the way that it names."""
    entries, roads, wider = scenario.model_copy(update={"signal": ()}), network.roads, {}
    named, road_ids = _named(entries, "source_id"), _named(entries, "road_id")
    for row, road_id in zip(network.seams.road, network.seams.next_road_id, strict=True):
        if road_id in road_ids:
            wider[road_id] = f"{roads.road_id[row]}, {roads.length_m[row]:,.0f} m"
    for row in np.unique(network.seams.road).tolist() if named else ():
        ways = set(roads.source_ids[row].split(","))
        if ways & named and ways - named:
            wider[min(ways & named)] = f"{roads.road_id[row]}, {roads.length_m[row]:,.0f} m"
    if not wider:
        return []
    listed = "; ".join(f"{way} (road {road})" for way, road in list(wider.items())[:8])
    return [
        "These ways are joined with others that continue them, and the scenario applies to the "
        f"whole road: {listed}."
    ]
