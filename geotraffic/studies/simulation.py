"""A whole run: from a prepared scenario to the data of a result."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import numpy as np

from geotraffic.common.columns import Table
from geotraffic.common.cores import usable_cores
from geotraffic.common.progress import Progress, silent
from geotraffic.common.version import __version__
from geotraffic.control.signal_text import signals_toml
from geotraffic.demand.carrying import Carrier
from geotraffic.measures import summary, tables, trips
from geotraffic.measures.approaches import turn_results
from geotraffic.measures.gridlock import gridlock_facts
from geotraffic.measures.junctions import junction_measures
from geotraffic.measures.movements import find_movements, movements_table, phases_table
from geotraffic.measures.select_link import selected_share
from geotraffic.results.model import FORMAT_VERSION, RunData
from geotraffic.runs.baseline import Baseline
from geotraffic.runs.driven import record_driven
from geotraffic.runs.equilibrium import Outcome, find_equilibrium
from geotraffic.runs.limits import check_size
from geotraffic.runs.output_grid import choose_grid, totals_only
from geotraffic.runs.recording import record
from geotraffic.runs.timeline import build_timeline
from geotraffic.scenario.files import scenario_toml
from geotraffic.setting.model import Setting
from geotraffic.studies.preparing import Study

MOST_DEFAULT_THREADS = 8


def thread_count(asked: int | None) -> int:
    """The threads to use: never more than there are cores, as they wait for each other busily."""
    return min(asked or MOST_DEFAULT_THREADS, usable_cores())


def _fit(study: Study, roads: Table, turns: Table) -> tuple[Table | None, dict[str, Any] | None]:
    """The counts against the flows, on the roads and turns of the base."""
    if study.calibration is None:
        return None, None
    road_veh_h, turn_veh_h = roads["flow_veh_h"], turns["flow_veh_h"]
    if study.setting.lineage is not None:
        carrier = Carrier(study.base.network, study.setting.network, study.setting.lineage)
        road_veh_h, turn_veh_h = (
            np.append(road_veh_h, 0)[carrier.first],
            np.append(turn_veh_h, 0)[carrier.turn],
        )
    return study.calibration.report(road_veh_h, turn_veh_h)


def simulate_totals(base: Baseline, setting: Setting, threads: int) -> dict[str, Any]:
    """Only the totals of a variant."""
    check_size(setting)
    timeline = build_timeline(base, setting, threads)
    grid = totals_only(timeline.problem.length, setting.duration_s)
    solved = find_equilibrium(timeline, setting, grid, threads).solved
    return summary.totals(
        timeline, solved, tables.road_measures(timeline, solved, setting.duration_s)
    )


def simulate(
    study: Study,
    threads: int,
    timings_s: dict[str, float],
    progress: Progress = silent,
) -> RunData:
    """Run a scenario. `timings_s` holds what import and demand have taken so far."""
    return measured(study, *run_study(study, threads, timings_s, progress), progress)


def run_study(
    study: Study, threads: int, timings_s: dict[str, float], progress: Progress
) -> tuple[Outcome, dict[str, float]]:
    """The rounds of loading of a scenario, and the timings with theirs added."""
    setting, began = study.setting, perf_counter()
    grid = choose_grid(setting.network.roads.length_m, setting)
    progress("Routing trips", 0)
    timeline = build_timeline(study.base, setting, threads)
    outcome = find_equilibrium(timeline, setting, grid, threads, progress)
    return outcome, {
        "import": timings_s["import"],
        "demand": timings_s["demand"] + perf_counter() - began - outcome.solved.took_s,
        "simulate": outcome.solved.took_s,
        "export": 0.0,
    }


def measured(
    study: Study, outcome: Outcome, timings_s: dict[str, float], progress: Progress
) -> RunData:
    """The data of a result."""
    base, setting, timeline, solved = study.base, study.setting, outcome.timeline, outcome.solved
    network, duration_s = timeline.network, setting.duration_s

    progress("Measuring", 0)
    roads = tables.road_measures(timeline, solved, duration_s)
    roads |= tables.flow_ranges(timeline, roads["flow_veh_h"])
    if setting.selected is not None:
        roads["selected_veh_h"] = roads["flow_veh_h"] * selected_share(outcome, setting.selected)
    turns = tables.turn_measures(timeline, solved, setting)
    results = turn_results(outcome, 3600 * tables.queue_delay_h(timeline, roads), duration_s)
    movements = find_movements(outcome, results)
    listed = movements_table(network, movements, duration_s)
    junctions = junction_measures(outcome, movements, turns, duration_s)
    trip_sums, astray = trips.pair_sums(outcome)
    trip_facts = trips.trip_facts(outcome, trip_sums, astray)
    gridlock = gridlock_facts(timeline, solved.gridlock, roads, setting.start_s)
    counts, fit = _fit(study, roads, turns)
    trip_times, time_fit = study.timing.report(network, roads) if study.timing else (None, None)
    facts = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": network.name,
        "start": study.scenario.start,
        "duration_min": study.scenario.duration_min,
        **summary.totals(timeline, solved, roads),
        "trips_unroutable": base.unroutable_veh_h * setting.scale * duration_s / 3600,
        "trips": trip_facts,
        "routing": summary.routing_facts(outcome, setting),
        "network": network.size(),
        "demand": study.demand,
        "bottlenecks": summary.bottlenecks(timeline, roads),
        "fit": fit,
        "travel_time_fit": time_fit,
        "gridlock": gridlock,
        "changes": summary.change_sentences(timeline, setting),
        "assumptions": base.assumptions + summary.assumptions(timeline, solved, setting),
        "warnings": [
            *summary.run_warnings(solved, gridlock, counts),
            *summary.time_fit_warnings(time_fit, setting),
            *summary.routing_warnings(outcome, setting, junctions),
            *setting.warnings,
            *timeline.warnings,
            *base.warnings,
            *network.warnings,
        ],
        "solver": summary.solver_facts(timeline, solved),
        "timings_s": timings_s,
    }
    return RunData(
        network=network,
        start_s=setting.start_s,
        roads=roads,
        junctions=junctions,
        turns=turns,
        frames=solved.frames,
        series=solved.series,
        counts=counts,
        summary=facts,
        scenario_toml=scenario_toml(study.written),
        signals_toml=signals_toml(network, timeline.plans),
        movements=listed,
        phases=phases_table(timeline, movements, listed),
        trips=trips.trips_table(outcome, trip_sums, setting.start_s),
        trip_times=trip_times,
        demand=record(timeline, setting),
        driven=record_driven(outcome, setting),
    )
