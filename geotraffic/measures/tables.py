"""The measures of each road, turn and junction over a run."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from geotraffic.base.columns import Array, Table, ratio, sum_by
from geotraffic.network.connectivity import signal_sites
from geotraffic.runs.solving import Solved
from geotraffic.runs.timeline import Timeline
from geotraffic.solver.distribution import distribution_error

SIGNAL_LEVELS_S = (10, 20, 35, 55, 80)
UNSIGNALISED_LEVELS_S = (10, 15, 25, 35, 50)
"""The Highway Capacity Manual's greatest delay per vehicle for levels of service A to E."""


def road_measures(timeline: Timeline, solved: Solved, duration_s: float) -> Table:
    """The columns of `RunData.roads`. Time on the length added to short roads is not counted."""
    totals, periods, diagrams = solved.totals, timeline.problem.periods, timeline.lasting.diagrams
    length_m, model_m = timeline.problem.length, solved.mesh.length
    limit_kmh = timeline.network.roads.speed_limit_kmh
    top_m_s = np.max([period.diagrams.free_speed for period in periods], axis=0)
    top_kmh = np.where(top_m_s == diagrams.free_speed, limit_kmh, np.round(top_m_s * 3.6, 9))
    driving_s = totals.vehicle_time - totals.crossings * (model_m - length_m) / diagrams.free_speed
    driving_s = np.maximum(driving_s, totals.crossings * length_m / top_m_s)
    jam_veh_km = np.round(np.max([period.diagrams.jam for period in periods], axis=0) * 1000, 9)
    speed_kmh = 3.6 * ratio(totals.crossings * model_m, totals.vehicle_time, np.inf)
    changed = np.zeros(len(length_m), bool)
    for change in timeline.changes:
        changed[change.roads] = True
    return {
        "jam_density_veh_km": jam_veh_km,
        "capacity_veh_h": diagrams.capacity * 3600,
        "flow_veh_h": totals.crossings / duration_s * 3600,
        "density_veh_km": np.minimum(totals.vehicle_time / duration_s / model_m * 1000, jam_veh_km),
        "speed_kmh": np.minimum(speed_kmh, top_kmh),
        "delay_h": np.maximum(driving_s - totals.crossings * length_m / diagrams.free_speed, 0)
        / 3600,
        "max_queue_m": totals.longest_queue * length_m,
        "vehicle_km": totals.crossings * length_m / 1000,
        "vehicle_hours": driving_s / 3600,
        "top_speed_kmh": top_kmh,
        "closed": np.any([period.closed for period in periods], axis=0),
        "changed": changed,
    }


def queue_delay_h(timeline: Timeline, roads: Table) -> Array:
    """Each road's delay, less what its flow would cause if nothing held it up."""
    diagrams = timeline.lasting.diagrams
    flow = np.minimum(roads["flow_veh_h"] / 3600, diagrams.capacity)
    squeeze = 4 * flow * np.maximum(diagrams.bend, 0) / diagrams.free_speed**2
    steady_kmh = 3.6 * diagrams.free_speed * (1 + np.sqrt(np.maximum(1 - squeeze, 0))) / 2
    return np.clip(roads["vehicle_hours"] - roads["vehicle_km"] / steady_kmh, 0, roads["delay_h"])


def turn_measures(timeline: Timeline, solved: Solved, duration_s: float) -> Table:
    """The columns of `RunData.turns`; `share` is the mean over the run."""
    periods = timeline.problem.periods
    spans_s = np.diff([0, *(period.start for period in periods[1:]), duration_s])
    return {
        "share": np.average([period.share for period in periods], axis=0, weights=spans_s),
        "flow_veh_h": solved.totals.turn_cars / duration_s * 3600,
    }


def _names(timeline: Timeline) -> Array:
    roads, streets = timeline.network.roads, defaultdict(set)
    for name, start, end in zip(roads.name, roads.start.tolist(), roads.end.tolist(), strict=True):
        if name:
            streets[start].add(name)
            streets[end].add(name)
    count = len(timeline.network.junctions)
    return np.array([" / ".join(sorted(streets[row])) for row in range(count)], object)


def junction_measures(
    timeline: Timeline, solved: Solved, roads: Table, turns: Table, duration_s: float
) -> Table:
    """The columns of `RunData.junctions`. The junctions of one signal share their measures."""
    network, problem = timeline.network, timeline.problem
    junctions, end, count = network.junctions, network.roads.end, len(network.junctions)
    signalled = junctions.signal >= 0
    site = signal_sites(junctions)

    def at_site(per_road: Array) -> Array:
        return sum_by(site[end], per_road, int(site.max()) + 1)[site]

    through_veh_h = sum_by(problem.turn_from, turns["flow_veh_h"], len(end))
    flow_veh_h = at_site(through_veh_h * ~network.roads.inside_signal)
    cars = at_site(solved.totals.crossings * ~network.roads.inside_signal)
    delay_s = ratio(at_site(queue_delay_h(timeline, roads)) * 3600, cars)
    level = np.where(
        signalled,
        np.searchsorted(SIGNAL_LEVELS_S, delay_s),
        np.searchsorted(UNSIGNALISED_LEVELS_S, delay_s),
    )
    longest_m = np.zeros(int(site.max()) + 1)
    np.maximum.at(longest_m, site[end], roads["max_queue_m"])

    control = np.full(count, "none", object)
    control[end[problem.turn_from[problem.give_way.turn]]] = "give way"
    control[end[network.roads.roundabout]] = control[junctions.mini_roundabout] = "roundabout"
    control[signalled] = "signal"
    control[signalled & junctions.pedestrian_signal] = "pedestrian signal"
    cycle_s, phases = np.full(len(longest_m), np.nan), np.zeros(len(longest_m), np.int64)
    green_s = np.full(len(longest_m), "", object)
    for number, plan in timeline.plans.items():
        greens_s = plan.durations[plan.green.any(axis=0)]
        cycle_s[number], phases[number] = plan.cycle, len(greens_s)
        green_s[number] = " + ".join(f"{each:g}" for each in greens_s)

    exit_veh_h = solved.totals.exited / duration_s * 3600
    error_veh_h = distribution_error(
        problem.turn_from, problem.turn_to, turns["share"], turns["flow_veh_h"], exit_veh_h
    )
    return {
        "name": _names(timeline),
        "control": control,
        "flow_veh_h": flow_veh_h,
        "delay_s": delay_s,
        "level_of_service": np.where(cars > 0, np.array(list("ABCDEF"), object)[level], ""),
        "max_queue_m": longest_m[site],
        "cycle_s": cycle_s[site],
        "phases": phases[site],
        "green_s": green_s[site],
        "distribution_error_veh_h": sum_by(network.roads.start, np.abs(error_veh_h), count),
    }
