"""Finds the busy crossings that probably have a signal, though the map shows none."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geotraffic.common.columns import Array, max_by, sum_by
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted, listed
from geotraffic.network.compound_junctions import with_inner_roads
from geotraffic.network.connectivity import compound_sites, inner_roads
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.part_time import SHUT
from geotraffic.network.place_names import site_names
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.network.turn_angles import arm_headings_deg
from geotraffic.scenario.existing import GUESSED_SIGNALS, existing_entries
from geotraffic.scenario.resolved.corrections import junctions_if_any
from geotraffic.scenario.schema import Scenario, Signal
from geotraffic.scenario.selection import Finder

LEAST_PRODUCT, LEAST_SIDE_VEH_H = 300_000.0, 150.0
"""Our own warrant: the main road's flow in both directions times that of the busiest side road,
and that road's own flow, in a peak hour. In mapped cities, most such crossings have a signal."""
CLEAR_OF_SIGNALS_M = 250.0
"""Where the map has a signal this near, it is taken to be right about this crossing too."""
_ACROSS = 0.6
"""The sine of the angle to the busiest approach from which another one is a side road."""
_LISTED = 12

Crossing = dict[str, Any]
"""Its `name`, `junction_id`, `lon` and `lat`, as in the summary's `missing_signals`."""


def _busiest(site: Array, flow_veh_h: Array, count: int) -> Array:
    """For each junction, the road with the highest flow among those whose `site` it is."""
    road, by_flow = np.zeros(count, np.int64), np.argsort(flow_veh_h, kind="stable")
    road[site[by_flow]] = by_flow  # the last that is written to a junction stays
    return road


def _busyness(network: Network, flow_veh_h: Array) -> tuple[Array, Array]:
    """At the first node of each junction: the warrant's product, or 0 with no busy side road.

    Returns the busiest approach and the busiest side road too, shaped (junctions, 2).
    """
    roads, count = network.roads, len(network.junctions)
    is_arm = ~inner_roads(network) & (roads.part_time != SHUT) & (roads.highway != CONNECTOR)
    flow_veh_h, site = flow_veh_h * is_arm, compound_sites(network)[roads.end]
    main, heading = _busiest(site, flow_veh_h, count), np.radians(arm_headings_deg(network)[1])
    is_side = np.abs(np.sin(heading - heading[main[site]])) > _ACROSS
    has_choice = np.bincount(network.whole_turns.from_road, minlength=len(roads)) > 1
    crossing_veh_h = flow_veh_h * is_side * has_choice  # a road with one way on only merges
    main_veh_h = sum_by(site, flow_veh_h * ~is_side, count)
    side_veh_h = max_by(site, crossing_veh_h, count)
    product = main_veh_h * side_veh_h * (side_veh_h >= LEAST_SIDE_VEH_H)
    return product, np.column_stack([main, _busiest(site, crossing_veh_h, count)])


def _has_known_control(network: Network, scenario: Scenario) -> Array:
    """A mask of the junctions' first nodes: the map or the scenario says how traffic passes."""
    roads, junctions, site = network.roads, network.junctions, compound_sites(network)
    known = junctions.mini_roundabout.copy()
    known[roads.end[roads.gives_way | roads.roundabout | (roads.highway == "motorway")]] = True
    known[roads.end[network.whole_turns.from_road[network.given_turns >= 0]]] = True
    finder = Finder(network, [])
    for entry in existing_entries(scenario):
        if isinstance(entry, Signal) and entry.remove:
            known[junctions_if_any(finder, entry)] = True
    xy_m = junction_xy_m(network)
    at_crossings = (junctions.signal >= 0) & ~junctions.pedestrian_signal
    known |= junctions.signal >= 0
    known |= KDTree(xy_m[at_crossings]).query(xy_m)[0] < CLEAR_OF_SIGNALS_M
    return sum_by(site, known, len(site)) > 0


def missing_signals(network: Network, scenario: Scenario, peak_veh_h: Array) -> list[Crossing]:
    """The crossings that meet the warrant at each road's flow in a peak hour, the busiest first."""
    busyness, arms = _busyness(network, peak_veh_h)
    rows = np.flatnonzero((busyness >= LEAST_PRODUCT) & ~_has_known_control(network, scenario))
    if not len(rows):
        return []
    junctions, names = network.junctions, site_names(network)
    for row in rows.tolist():
        if len(two_streets := set(network.roads.name[arms[row]]) - {""}) == 2:
            names[row] = " / ".join(sorted(two_streets))
    return [
        {
            "name": names[row],
            "junction_id": junctions.junction_id[row],
            "lon": float(junctions.lon[row]),
            "lat": float(junctions.lat[row]),
        }
        for row in rows[np.argsort(-busyness[rows], kind="stable")]
    ]


def _lacking(network: Network, crossings: list[Crossing]) -> list[Crossing]:
    """Those of the crossings that are in a network, and have no signal there."""
    unsignalled = set(network.junctions.junction_id[network.junctions.signal < 0])
    return [each for each in crossings if each["junction_id"] in unsignalled]


def _names(crossings: list[Crossing]) -> str:
    return listed([each["name"] for each in crossings], _LISTED)


def with_guessed_signals(network: Network, crossings: list[Crossing]) -> Network:
    """The network with a signal at each of the crossings, and a remark that names them."""
    network = replace(network, correction_keys=(*network.correction_keys, GUESSED_SIGNALS))
    if not (crossings := _lacking(network, crossings)):
        return network
    junctions, site = network.junctions, compound_sites(network)
    gets_one = np.zeros(len(site), bool)
    gets_one[site[np.isin(junctions.junction_id, [each["junction_id"] for each in crossings])]] = (
        True
    )
    number = junctions.signal.max() + np.cumsum(gets_one)
    signal = np.where(gets_one[site], number[site], junctions.signal)
    remark = Remark(
        f"Guessed a signal at {counted(len(crossings), 'busy crossing')} where the map has none: "
        f"{_names(crossings)}."
    )
    network = replace(network, junctions=replace(junctions, signal=signal))
    return with_inner_roads(replace(network, warnings=(*network.warnings, remark)))


def missing_signal_warnings(network: Network, crossings: list[Crossing]) -> list[str]:
    """One warning that lists the crossings that still have no signal, if there are any."""
    if not (crossings := _lacking(network, crossings)):
        return []
    return [
        f"The map probably lacks a signal at {counted(len(crossings), 'busy crossing')}: "
        f"{_names(crossings)}. Without one, the delay there may be far off. Set guess_signals = "
        "true to give each a signal, or say what is there with existing = true in a [[signal]] or "
        "a [[junction]]."
    ]
