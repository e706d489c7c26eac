"""The folder that `sumo -c` runs."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table
from geotraffic.common.time_of_week import clock_text
from geotraffic.common.wording import counted
from geotraffic.export.folder import staged
from geotraffic.export.run import write_summary
from geotraffic.export.sumo.cars import Car, whole_cars
from geotraffic.export.sumo.drivers import STEP_S, Drivers
from geotraffic.export.sumo.layout import Layout
from geotraffic.export.sumo.markup import tag, write_xml
from geotraffic.export.sumo.net import write_net
from geotraffic.junctions.lane_groups import whole_lanes
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.scenario.files import make_scenario
from geotraffic.scenario.resolved.signals import place_signals
from geotraffic.scenario.selection import Finder

CONFIGURATION = "scenario.sumocfg"
_NET, _ROUTES, _ADDITIONAL = "roads.net.xml", "cars.rou.xml", "extras.add.xml"
_STANDSTILL_M_S = 0.01
_JITTER_S = "20"
"""Each car sets off up to this much later, so that every seed of SUMO's has other arrivals."""
_BLOCKING_S = "3"
"""After this, drivers squeeze past a car that stands in a junction. Else two that turn across a
narrow median would wait for each other for ever."""


def _routes(layout: Layout, cars: list[Car], drivers: Drivers, lead_s: float) -> Iterator[str]:
    yield drivers.element()
    edges = np.array([" ".join(edge.id for edge in each) for each in layout.of_road], object)
    for number, car in enumerate(cars):
        yield (
            f'<vehicle id="{number}" type="car" depart="{car.depart_s + lead_s:.2f}" '
            f'departLane="best" departSpeed="max"><route edges="{" ".join(edges[car.roads])}"/>'
            "</vehicle>"
        )


def _changes(layout: Layout, changes: Table, speed_m_s: Array, lead_s: float) -> Iterator[str]:
    """A sign sets a road's speed, to a standstill if it is shut; a rerouter closes its lanes."""
    for road in np.unique(changes["road"]).tolist():
        edges, steps, closings = layout.of_road[road], {}, []
        for row in np.flatnonzero(changes["road"] == road):
            start_s, end_s = changes["start_s"][row] + lead_s, changes["end_s"][row] + lead_s
            steps[start_s] = (
                _STANDSTILL_M_S if changes["closed"][row] else changes["speed_m_s"][row]
            )
            steps[end_s] = speed_m_s[road]
            lost = len(edges[0].shapes) - whole_lanes(changes["lanes"][[row]])[0]
            if lost > 0:
                lanes = (
                    tag("closingLaneReroute", id=edges[0].lane(lane), disallow="all")
                    for lane in _spare_lanes(layout, road)[:lost]
                )
                closings.append(tag("interval", *lanes, begin=start_s, end=end_s))
        yield tag(
            "variableSpeedSign",
            *(tag("step", time=time_s, speed=speed) for time_s, speed in steps.items()),
            id=edges[0].id,
            lanes=" ".join(edge.lane(k) for edge in edges for k in range(len(edge.shapes))),
        )
        if closings:
            yield tag("rerouter", *closings, id=edges[0].id, edges=edges[0].id, probability=0)


def _spare_lanes(layout: Layout, road: int) -> list[int]:
    """The lanes of a road, from the kerb, that can all be closed and leave every turn a way."""
    edge, spare = layout.of_road[road][0], list[int]()
    ways = [(k.origin, k.to_lane) for k in layout.nodes[edge.start].links if k.target is edge]
    ways += [(k.target, k.from_lane) for k in layout.nodes[edge.end].links if k.origin is edge]
    for lane in range(len(edge.shapes)):
        if {other for other, own in ways if own not in (*spare, lane)} == {o for o, _ in ways}:
            spare.append(lane)
    return spare


def _left_out(data: RunData, scenario: dict[str, Any]) -> list[str]:
    """What the run had and SUMO does not get."""
    roads, warnings = data.network.roads, []
    if data.driven is None:
        warnings.append(
            "This result folder holds no routes, so its cars set off evenly and turn by the mean "
            "turning shares, and changes that did not last are left out. Run it again for more."
        )
    if shared := int(np.count_nonzero(roads.lanes % 1)):
        warnings.append(f"The lanes of {counted(shared, 'road')} are rounded to whole lanes.")
    given = np.count_nonzero(np.isfinite(roads.capacity_veh_h))
    if given or any("capacity_veh_h" in each for each in scenario.get("change", ())):
        warnings.append("Given capacities are not exported: SUMO's follow from its drivers.")
    keys = ["outflow", "initial"] + ["turn"] * bool(data.driven and data.driven["trips"])
    warnings += [f"[[{key}]] entries are not exported." for key in keys if key in scenario]
    for entry in scenario.get("change", ()):
        if ("start" in entry or "end" in entry) and ("lanes" in entry):
            warnings.append(
                "For a part of the run, SUMO closes only lanes that no turn depends on, and adds "
                "none. Make such a change last the whole run."
            )
        if entry.get("incident") and "ban_turn_to" in entry:
            warnings.append("A ban on turns that is an incident is not exported.")
    if data.summary["trips_cut_off"] >= 0.5:
        warnings.append("Some trips are cut off. Those that never set off are not exported.")
    return list(dict.fromkeys(warnings))


def _configuration() -> Iterator[str]:
    sections: dict[str, dict[str, str]] = {
        "input": {"net-file": _NET, "route-files": _ROUTES, "additional-files": _ADDITIONAL},
        "time": {"step-length": f"{STEP_S:g}"},
        "processing": {"ignore-junction-blocker": _BLOCKING_S, "random-depart-offset": _JITTER_S},
        "output": {"statistic-output": "sumo-statistics.xml"},
        "report": {"duration-log.statistics": "true", "no-step-log": "true"},
    }
    for section, options in sections.items():
        yield tag(section, *(tag(name, value=value) for name, value in options.items()))


def _in_use(network: Network, cars: list[Car]) -> tuple[Array, Array]:
    """Masks of the roads and of the turns that some car takes."""
    turns, count = network.whole_turns, len(network.roads)
    ends = np.array([-1])
    roads = np.concatenate([ends, *(part for car in cars for part in (car.roads, ends))])
    taken = (roads[:-1] * count + roads[1:])[(roads[:-1] >= 0) & (roads[1:] >= 0)]
    return np.isin(np.arange(count), roads), np.isin(turns.from_road * count + turns.to_road, taken)


def save_sumo(data: RunData, folder: Path) -> dict[str, Any]:
    """Write the folder, all of it or none, and return the content of its `summary.json`."""
    network, duration_s = data.network, float(data.frames.edges_s[-1])
    entries = make_scenario(tomllib.loads(data.signals_toml)).signal
    signals = place_signals(Finder(network), entries)
    network, plans = (
        signals.on(network),
        {each.number: each.plan for each in signals.timings if each.plan},
    )
    lead_s = data.driven["warmup_s"] if data.driven else 0.0
    cars, speed_m_s = whole_cars(data, network), data.roads["running_speed_kmh"] / 3.6
    roads_used, turns_used = _in_use(network, cars)
    shut = data.roads["closed"] & ~roads_used
    drawn = np.flatnonzero(data.turns.get("banned", np.empty(0)))
    banned = np.isin(np.arange(len(turns_used)), network.whole_turns.using(drawn))
    banned |= network.whole_turns.over(shut) > 0
    layout = Layout(network, plans.values(), banned & ~turns_used)
    extras = [
        tag("edgeData", id="run", file="sumo-roads.xml", begin=lead_s, end=lead_s + duration_s)
    ]
    if data.driven:
        changes = data.driven["changes"]
        kept = ~(shut | network.roads.inside_junction)[changes["road"]]
        changes = {name: column[kept] for name, column in changes.items()}
        extras += _changes(layout, changes, speed_m_s, lead_s)
    scenario, drivers = tomllib.loads(data.scenario_toml), Drivers.of(data)
    unreadable = [
        f"SUMO cannot open a path with a comma or a % in it. Run it from within {folder}."
    ] * bool({",", "%"} & set(str(folder)))
    summary = {
        "name": network.name,
        "network": network.size(),
        "cars": len(cars),
        "clock_at_zero": clock_text(data.start_s - lead_s),
        "run_begins_s": lead_s,
        "run_ends_s": lead_s + duration_s,
        "credit": network.credit,
        "warnings": _left_out(data, scenario) + unreadable,
    }
    with staged(folder, "SUMO export") as stage:
        write_net(stage / _NET, layout, plans, speed_m_s, shut, lead_s)
        write_xml(stage / _ROUTES, "routes", _routes(layout, cars, drivers, lead_s))
        write_xml(stage / _ADDITIONAL, "additional", extras)
        write_xml(stage / CONFIGURATION, "configuration", _configuration())
        write_summary(summary, stage)
    return summary
