"""Undoes the joins between ways where a scenario needs a junction and can have one."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from geotraffic.common.errors import InputError
from geotraffic.network.model import Network
from geotraffic.scenario.files import rewritten
from geotraffic.scenario.resolved.signals import place_signals
from geotraffic.scenario.schema import Scenario, Selector
from geotraffic.scenario.selection import Finder

LONG_ROAD_M = 500.0
"""A table's trips start and end at junctions, so for them longer roads are not left joined."""


def _named_ways(part: object) -> set[str]:
    named: set[str] = set()
    rewritten(part, Selector, lambda selector: named.update(selector.source_id or ()))
    return named


def cut_for(network: Network, scenario: Scenario) -> Network:
    """The base's network, with the junctions that the scenario's demand needs.

    Trips depend on the roads and must be the same in every what-if. So only without trips do the
    ways that the scenario names get a junction at both ends.
    """
    if scenario.demand.trips == "none":
        return network.split_at(_named_ways(scenario))
    if isinstance(scenario.demand.trips, Path) and not scenario.demand.trips.is_dir():
        long = np.intersect1d(
            network.seams.road, np.flatnonzero(network.roads.length_m > LONG_ROAD_M)
        )
        return network.split_at(",".join(network.roads.source_ids[long]).split(","))
    return network


def ways_to_part(network: Network, scenario: Scenario) -> set[str]:
    """The ways that a scenario's signals name, if one of them has no junction otherwise."""
    try:
        place_signals(Finder(network), scenario.signal)
    except InputError:
        return _named_ways(scenario.signal)
    return set()


def joined_warnings(network: Network, scenario: Scenario) -> list[str]:
    """Say where an entry reaches beyond the way that it names."""
    named, roads, wider = _named_ways(scenario.model_copy(update={"signal": ()})), network.roads, {}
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
