"""A whole run: from a prepared scenario to the data of a result."""

from time import perf_counter
from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.output_grid import choose_grid, totals_only
from geotraffic.assignment.loading.size_limit import check_size
from geotraffic.calibration.flow_ranges import flow_ranges
from geotraffic.common.columns import Table
from geotraffic.common.cores import usable_cores
from geotraffic.common.progress import Progress, silent
from geotraffic.common.version import __version__
from geotraffic.junctions.signal_plan_text import signals_toml
from geotraffic.results.measures import drivers, roads_and_turns, summary, trips
from geotraffic.results.measures.displaced_trips import displaced_trips
from geotraffic.results.measures.gridlock import gridlock_facts
from geotraffic.results.measures.junctions import junction_measures
from geotraffic.results.measures.movements import find_movements, movements_table, phases_table
from geotraffic.results.measures.select_link import selected_share
from geotraffic.results.measures.turn_delays import turn_results
from geotraffic.results.model import FORMAT_VERSION, RunData
from geotraffic.results.storage.base_trips import stored_trips
from geotraffic.results.storage.last_loading import record_driven
from geotraffic.results.travel_times.legs import record_delays
from geotraffic.scenario.files import scenario_toml
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.schema import Scenario
from geotraffic.studies.preparation import Study
from geotraffic.studies.stages import Stages
from geotraffic.trips.transfer import Transfer

MOST_DEFAULT_THREADS = 8


def thread_count(asked: int | None) -> int:
    """The threads to use: never more than there are cores, as they wait for each other busily."""
    return min(asked or MOST_DEFAULT_THREADS, usable_cores())


def _fit(study: Study, roads: Table, turns: Table) -> tuple[Table | None, dict[str, Any] | None]:
    """The counts against the flows, on the roads and turns of the base."""
    if study.calibration is None:
        return None, None
    road_veh_h, turn_veh_h = roads["flow_veh_h"], turns["flow_veh_h"]
    if study.resolved.lineage is not None:
        transfer = Transfer(study.base.network, study.resolved.network, study.resolved.lineage)
        road_veh_h, turn_veh_h = (
            np.append(road_veh_h, 0)[transfer.first],
            np.append(turn_veh_h, 0)[transfer.turn],
        )
    return study.calibration.report(road_veh_h, turn_veh_h)


def simulate_totals(
    stages: Stages, scenario: Scenario, resolved: ResolvedScenario
) -> dict[str, Any]:
    """Only the totals of a variant, on one thread."""
    check_size(resolved)
    grid = totals_only(resolved.network.roads.length_m, resolved.duration_s)
    outcome = stages.settle(scenario, resolved, grid, threads=1)
    roads = roads_and_turns.road_measures(outcome.timeline, outcome.loading, resolved.duration_s)
    return summary.totals(outcome, displaced_trips(outcome), roads) | {
        "routing": drivers.routing_facts(outcome, resolved),
        "gridlock": gridlock_facts(
            outcome.timeline, outcome.loading.gridlock, roads, resolved.start_s
        ),
    }


def simulate(
    study: Study,
    threads: int,
    timings_s: dict[str, float],
    progress: Progress = silent,
) -> RunData:
    """Run a scenario. `timings_s` holds what import and demand have taken so far."""
    return measured(study, *run_study(study, threads, timings_s, progress), threads, progress)


def run_study(
    study: Study, threads: int, timings_s: dict[str, float], progress: Progress
) -> tuple[Outcome, dict[str, float]]:
    """The rounds of loading of a scenario, and the timings with theirs added."""
    resolved, began = study.resolved, perf_counter()
    grid = choose_grid(resolved.network.roads.length_m, resolved)
    outcome = study.stages.settle(study.scenario, resolved, grid, threads, progress)
    return outcome, {
        "import": timings_s["import"],
        "demand": timings_s["demand"] + perf_counter() - began - outcome.loading.took_s,
        "simulate": outcome.loading.took_s,
        "export": 0.0,
    }


def measured(
    study: Study, outcome: Outcome, timings_s: dict[str, float], threads: int, progress: Progress
) -> RunData:
    """The data of a result."""
    base, resolved, timeline, loading = (
        study.base,
        study.resolved,
        outcome.timeline,
        outcome.loading,
    )
    network, duration_s = timeline.network, resolved.duration_s

    progress("Measuring", 0)
    roads = roads_and_turns.road_measures(timeline, loading, duration_s)
    roads |= flow_ranges(timeline, roads["flow_veh_h"])
    if resolved.selected is not None:
        roads["selected_veh_h"] = roads["flow_veh_h"] * selected_share(outcome, resolved.selected)
    turns = roads_and_turns.turn_measures(timeline, loading, resolved)
    results = turn_results(
        outcome, 3600 * roads_and_turns.queue_delay_h(timeline, roads), duration_s
    )
    movements = find_movements(outcome, results)
    listed = movements_table(network, movements, duration_s)
    junctions = junction_measures(outcome, movements, turns, duration_s)
    displaced = displaced_trips(outcome)
    trip_sums, astray = trips.pair_sums(outcome, displaced)
    trip_facts = trips.trip_facts(outcome, trip_sums, astray)
    gridlock = gridlock_facts(timeline, loading.gridlock, roads, resolved.start_s)
    counts, fit = _fit(study, roads, turns)
    trip_times, time_fit = (
        study.speed_fit.report(network, roads) if study.speed_fit else (None, None)
    )
    facts = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": network.name,
        "start": study.scenario.start,
        "duration_min": study.scenario.duration_min,
        **summary.totals(outcome, displaced, roads),
        "trips_unroutable": base.unroutable_veh_h * resolved.scale * duration_s / 3600,
        "trips": trip_facts,
        "routing": drivers.routing_facts(outcome, resolved),
        "network": network.size(),
        "demand": study.demand,
        "bottlenecks": summary.bottlenecks(timeline, roads, results.road_queue_m),
        "fit": fit,
        "travel_time_fit": time_fit,
        "gridlock": gridlock,
        "changes": summary.change_sentences(timeline, resolved),
        "assumptions": [
            *base.assumptions,
            *drivers.assumptions(outcome, displaced, resolved),
            *summary.assumptions(timeline, loading, resolved),
        ],
        "warnings": [
            *summary.run_warnings(loading, gridlock, counts),
            *summary.time_fit_warnings(time_fit, resolved),
            *drivers.routing_warnings(outcome, resolved, junctions),
            *resolved.warnings,
            *timeline.warnings,
            *base.warnings,
            *network.warnings,
        ],
        "solver": summary.solver_facts(timeline, loading),
        "timings_s": timings_s,
    }
    return RunData(
        network=network,
        start_s=resolved.start_s,
        roads=roads,
        junctions=junctions,
        turns=roads_and_turns.drawn_turns(timeline, turns),
        whole_turns=turns,
        frames=loading.frames,
        series=loading.series,
        counts=counts,
        summary=facts,
        scenario_toml=scenario_toml(study.written),
        signals_toml=signals_toml(network, timeline.plans, resolved.start_s),
        movements=listed,
        phases=phases_table(outcome, movements, listed),
        trips=trips.trips_table(outcome, trip_sums, resolved.start_s),
        trip_times=trip_times,
        demand=stored_trips(
            timeline, study.stages.as_base(study.scenario, resolved, outcome, threads), resolved
        ),
        driven=record_driven(outcome, resolved),
        leg_delays=record_delays(outcome, roads),
    )
