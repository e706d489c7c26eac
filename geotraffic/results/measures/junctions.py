"""The measures of each junction. Those that make one signal or roundabout share them."""

from collections import defaultdict

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.common.columns import Array, Table, max_by, ratio, sum_by
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.network.connectivity import compound_sites, junction_sites
from geotraffic.network.model import Network
from geotraffic.results.measures.greens import plans_as_run
from geotraffic.results.measures.movements import LEAST_GRADED_VEH_H, Movements, levels_of_service
from geotraffic.solver.distribution import distribution_error

_LEAST_DECIDING_VEH_H = 1.0
"""An approach or a movement with less traffic does not decide its junction's grade. Our choice."""
_GRADED_BY_WORST = ("give way", "stop", "all-way stop")


def _names(network: Network) -> Array:
    roads, streets = network.roads, defaultdict(set)
    for name, start, end in zip(roads.name, roads.start.tolist(), roads.end.tolist(), strict=True):
        if name:
            streets[start].add(name)
            streets[end].add(name)
    return np.array(
        [" / ".join(sorted(streets[row])) for row in range(len(network.junctions))], object
    )


def controls(timeline: Timeline) -> Array:
    """What controls each junction, in words."""
    roads, junctions = timeline.network.roads, timeline.network.junctions
    origin, kind = timeline.network.whole_turns.from_road, timeline.junctions.right_of_way.kind
    site = compound_sites(timeline.network)
    control, end = np.full(len(junctions), "none", object), site[roads.end[origin]]
    control[end[kind != kinds.FREE]] = "give way"
    control[end[roads.stop_sign[origin] & (kind == kinds.BY_GAPS)]] = "stop"
    control[end[roads.stop_sign[origin] & (kind == kinds.IN_TURN)]] = "all-way stop"
    control = control[site]
    control[roads.end[roads.roundabout]] = control[junctions.mini_roundabout] = "roundabout"
    control[junctions.signal >= 0] = "signal"
    control[(junctions.signal >= 0) & junctions.pedestrian_signal] = "pedestrian signal"
    return control


def _plans(outcome: Outcome) -> Table:
    signal = outcome.timeline.network.junctions.signal
    count = int(signal.max()) + 2  # the last is for junctions without one
    cycle_s, phases = np.full(count, np.nan), np.zeros(count, np.int64)
    green_s, timing = np.full((2, count), "", object)
    for number, plan in plans_as_run(outcome).items():
        greens_s = plan.durations[plan.green.any(axis=0)]
        cycle_s[number], phases[number] = round(plan.cycle, 6), len(greens_s)
        green_s[number] = " + ".join(f"{each:g}" for each in greens_s)
        timing[number] = "fixed" if plan.limits is None else "actuated"
        timing[number] += ", by time of day" if plan.others else ""
    columns = {"cycle_s": cycle_s, "phases": phases, "green_s": green_s, "timing": timing}
    return {name: column[signal] for name, column in columns.items()}


def grades(network: Network, movements: Movements, control: Array, duration_s: float) -> Table:
    """Each junction's flow, delay, level of service and longest queue."""
    site, count = junction_sites(network), len(network.junctions)
    flow_veh_h = movements.cars / duration_s * 3600

    def mean_delay_s(group: Array, count: int) -> tuple[Array, Array]:
        """Weighted by flow (HCM Eq. 19-28 and 19-29). A blocked movement counts as one car."""
        weight = np.maximum(flow_veh_h, 3600 / duration_s * movements.blocked(duration_s))
        total = sum_by(group, weight, count)
        return ratio(sum_by(group, weight * movements.delay_s, count), total), total

    def highest(value: Array) -> Array:
        return max_by(movements.site, value, count)[site]

    delay_s, weight_veh_h = (each[site] for each in mean_delay_s(movements.site, count))
    arm_s, arm_veh_h = (
        each[movements.from_road] for each in mean_delay_s(movements.from_road, len(network.roads))
    )
    worst_s = highest(arm_s * (movements.yields & (arm_veh_h >= _LEAST_DECIDING_VEH_H)))
    delay_s = np.where(np.isin(control, _GRADED_BY_WORST), np.maximum(worst_s, delay_s), delay_s)
    overloaded = highest(movements.overloaded & (flow_veh_h >= _LEAST_DECIDING_VEH_H)) > 0
    return {
        "flow_veh_h": sum_by(movements.site, flow_veh_h, count)[site],
        "delay_s": delay_s,
        "level_of_service": levels_of_service(
            delay_s, highest(movements.signalled) > 0, overloaded, weight_veh_h > LEAST_GRADED_VEH_H
        ),
        "max_queue_m": highest(movements.queue_m),
    }


def junction_measures(
    outcome: Outcome, control: Array, graded: Table, turns: Table, duration_s: float
) -> Table:
    """The columns of `RunData.junctions`, with the `graded` ones among them."""
    network, problem = outcome.timeline.network, outcome.timeline.problem
    count = len(network.junctions)
    exit_veh_h = outcome.loading.totals.exited / duration_s * 3600
    error_veh_h = distribution_error(
        problem.turn_from, problem.turn_to, turns["share"], turns["flow_veh_h"], exit_veh_h
    )
    return {
        "name": _names(network),
        "control": control,
        **graded,
        **_plans(outcome),
        "distribution_error_veh_h": sum_by(network.roads.start, np.abs(error_veh_h), count),
    }
