"""A scenario's inflows, downstream states and initial densities, in the solver's units."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, located
from geotraffic.common.fundamental_diagrams import Diagrams
from geotraffic.scenario.clock import steps_s, windows_s
from geotraffic.scenario.schema import Inflow, Outflow, Scenario
from geotraffic.scenario.selection import Finder
from geotraffic.solver.problem import Boundary, Initial, StepMeans
from geotraffic.solver.series import stepwise


def _series(scenario: Scenario, entry: Inflow | Outflow, factor: float) -> StepMeans:
    """An entry's values over time. They are zero outside its window, and before its first step."""
    starts_s, values = steps_s(
        scenario, getattr(entry, "veh_h", None) or entry.density_veh_km or ()
    )
    windows = np.reshape(windows_s(scenario, entry.start, entry.end), (-1, 2))
    edges_s = np.union1d([0, *starts_s], windows.ravel())
    edges_s = edges_s[(edges_s >= 0) & (edges_s < scenario.duration_s)]
    step = np.searchsorted(starts_s, edges_s, side="right") - 1
    within = ((windows[:, :1] <= edges_s) & (edges_s < windows[:, 1:])).any(axis=0)
    return stepwise(list(edges_s), list(np.array(values)[step] * (within & (step >= 0)) * factor))


def _check_density(finder: Finder, road: int, density_veh_km: float, jam_veh_m: Array) -> None:
    if density_veh_km > jam_veh_m[road] * 1000 * (1 + 1e-9):
        raise InputError(
            f"density_veh_km = {density_veh_km:g} is above the jam density of road "
            f"{finder.network.roads.road_id[road]}, {jam_veh_m[road] * 1000:g}."
        )


def place_boundaries(finder: Finder, scenario: Scenario, jam_veh_m: Array) -> list[Boundary]:
    """An inflow at the start, or a state at the end, of each chain of roads that an entry names."""
    boundaries = []
    for key in ("inflow", "outflow"):
        for position, entry in enumerate(getattr(scenario, key), 1):
            with located(f"{key}[{position}]"):
                kind: Literal["entry_flow", "entry_density", "exit_density"] = "entry_flow"
                factor = scenario.demand.scale / 3600
                roads = finder.ends(entry.road, last=key == "outflow").tolist()
                if entry.density_veh_km:
                    kind, factor = "entry_density" if key == "inflow" else "exit_density", 1 / 1000
                    for road in roads:
                        highest = max(value for _, value in entry.density_veh_km)
                        _check_density(finder, road, highest, jam_veh_m)
                values = _series(scenario, entry, factor)
                boundaries += [Boundary(kind, road, values) for road in roads]
    flows = {each.road for each in boundaries if each.kind == "entry_flow"}
    for each in boundaries:
        if each.kind == "entry_density" and each.road in flows:
            road_id = finder.network.roads.road_id[each.road]
            raise InputError(f"inflow: road {road_id} has both a flow and a density. Keep one.")
    return boundaries


def mean_inflow_veh_h(
    boundaries: Sequence[Boundary], diagrams: Diagrams, start_s: float, end_s: float
) -> Array:
    """About what is fed into each road over a time; a density counts as driving at the limit."""
    inflow = np.zeros(len(diagrams))
    for each in boundaries:
        mean, road = each.values(np.array([start_s, end_s]))[0], each.road
        if each.kind == "entry_flow":
            inflow[road] += mean
        elif each.kind == "entry_density":
            inflow[road] += min(mean * diagrams.free_speed[road], diagrams.capacity[road])
    return inflow * 3600


def place_initial(finder: Finder, scenario: Scenario, jam_veh_m: Array) -> list[Initial]:
    """The initial densities, on every road that each entry names."""
    initial, length_m = [], finder.network.roads.length_m
    for position, entry in enumerate(scenario.initial, 1):
        with located(f"initial[{position}]"):
            roads = np.flatnonzero(finder.roads(entry.road))
            to_m = np.minimum(np.inf if entry.to_m is None else entry.to_m, length_m[roads])
            if len(roads) and (to_m <= entry.from_m).all():
                raise InputError(
                    f"from_m = {entry.from_m:g} must be below to_m and the road's length, "
                    f"{length_m[roads].max():.0f} m."
                )
            values = np.array(entry.density_veh_km) / 1000
            for road, end_m in zip(roads.tolist(), to_m.tolist(), strict=True):
                _check_density(finder, road, max(entry.density_veh_km), jam_veh_m)
                if end_m > entry.from_m:
                    knots_m = np.linspace(entry.from_m, end_m, len(values))
                    profile: Callable[..., Any] = partial(np.interp, xp=knots_m, fp=values)
                    initial.append(Initial(road, profile, entry.from_m, end_m))
    return initial


def initial_cars(initial: Sequence[Initial], count: int) -> Array:
    """About how many cars stand on each road at the start."""
    cars = np.zeros(count)
    for each in initial:
        along_m = each.start + (each.end - each.start) * (np.arange(64) + 0.5) / 64
        density = each.density(along_m) if callable(each.density) else each.density
        cars[each.road] += np.mean(density) * (each.end - each.start)
    return cars
