"""A scenario that builds on a result: it has that run's roads, trips, plans and settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geotraffic.base.errors import InputError
from geotraffic.readers.options import ReadOptions
from geotraffic.results.model import RunData
from geotraffic.scenario.files import make_scenario, overridden, recorded_scenario
from geotraffic.scenario.schema import Change, Demand, Scenario

_READING = {
    name: field.get_default(call_default_factory=True)
    for name, field in ReadOptions.model_fields.items()
}


def _is_built(change: Change) -> bool:
    return bool(change.add or change.filter) and not (change.start or change.end)


def _can_be_repeated(change: Change) -> bool:
    """Whether it means the same on a network that it has already changed."""
    sizes = change.lanes or change.speed_kmh or change.capacity_veh_h
    return not (change.add or change.filter or change.reverse or (change.incident and sizes))


def _with_its_trips(earlier: Scenario, folder: Path) -> dict[str, Any]:
    """The stored trips already hold the scale, the profile and the developments."""
    scale, inflows = earlier.demand.scale, []
    for entry in earlier.inflow:
        veh_h = entry.veh_h and tuple((clock, value * scale) for clock, value in entry.veh_h)
        inflows.append(entry.model_copy(update={"veh_h": veh_h}))
    demand = Demand(trips=folder, routing=earlier.demand.routing)
    return {"demand": demand, "development": (), "inflow": tuple(inflows)}


def on_base(own: Scenario, run: RunData) -> Scenario:
    """The base's scenario with `own` on top. What it returns stands by itself, with no `base`."""
    assert own.base
    folder, earlier = own.base, recorded_scenario(run.scenario_toml)
    update: dict[str, Any] = {"retime_signals": False}
    if has_trips := run.summary["demand"]["source"] != "none" or run.demand is not None:
        update |= _with_its_trips(earlier, folder)
    other_roads = bool(own.network or own.place)
    if other_roads or all(_is_built(each) or _can_be_repeated(each) for each in earlier.change):
        update |= _READING | {
            "network": None if other_roads else folder,
            "change": tuple(filter(_can_be_repeated, earlier.change)),
            "junction": (),
            "signal": tuple(each for each in earlier.signal if each.times),
        }
    elif not (earlier.network or earlier.place or earlier.bbox):
        raise InputError(
            "its run reverses streets or builds for a part of the time, and its roads were not in "
            "a file. Give its entries and yours in one scenario."
        )
    if not (own.retime_signals or other_roads or (has_trips and "network" in update)):
        update["signal_plans"] = make_scenario({"signal_plans": folder}).signal_plans
    return overridden(earlier.model_copy(update=update), own).model_copy(update={"base": None})
