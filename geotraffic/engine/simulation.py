"""A whole run: from a network and a scenario to the data of a result."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any

from geotraffic.base.jit import usable_cores
from geotraffic.base.progress import Progress, silent
from geotraffic.base.version import __version__
from geotraffic.control.signal_entries import place_signals, signals_toml
from geotraffic.engine import measures, summary
from geotraffic.engine.baseline import Baseline, uncalibrated_baseline
from geotraffic.engine.gridlock import find_gridlock
from geotraffic.engine.joins import joined_warnings
from geotraffic.engine.output_grid import choose_grid, totals_only
from geotraffic.engine.solving import solve
from geotraffic.engine.supply import place_changes
from geotraffic.engine.timeline import build_timeline
from geotraffic.network.model import Network
from geotraffic.results.model import FORMAT_VERSION, RunData
from geotraffic.scenario.files import scenario_toml
from geotraffic.scenario.schema import Scenario
from geotraffic.scenario.selection import Finder

if TYPE_CHECKING:
    from geotraffic.engine.calibration import Calibration

MOST_DEFAULT_THREADS = 8


@dataclass(frozen=True, eq=False)
class Study:
    """A baseline, with its fit to counts if there are any."""

    base: Baseline
    calibration: Calibration | None


def thread_count(asked: int | None) -> int:
    """The threads to use: never more than there are cores, as they wait for each other busily."""
    return min(asked or MOST_DEFAULT_THREADS, usable_cores())


def prepare(
    network: Network, scenario: Scenario, threads: int, progress: Progress = silent
) -> Study:
    """Find the trips, routes and plans that every variant of a scenario starts from."""
    finder = Finder(network)
    place_changes(finder, scenario)  # a misspelt street should not cost a calibration
    place_signals(finder, scenario.signal)
    if scenario.demand.counts is None:
        progress("Routing trips", 0)
        return Study(uncalibrated_baseline(network, scenario, threads), None)
    from geotraffic.engine.calibration import calibrate

    return Study(*calibrate(network, scenario, scenario.demand.counts, threads, progress))


def simulate_totals(base: Baseline, scenario: Scenario, threads: int) -> dict[str, Any]:
    """Only the totals of a variant."""
    timeline = build_timeline(base, scenario, threads)
    solved = solve(
        timeline, scenario, totals_only(timeline.problem.length, scenario.duration_s), threads
    )
    roads = measures.road_measures(timeline, solved, scenario.duration_s)
    return summary.totals(timeline, solved, roads)


def simulate(
    study: Study,
    scenario: Scenario,
    threads: int,
    timings_s: dict[str, float],
    progress: Progress = silent,
) -> RunData:
    """Run a scenario. `timings_s` holds what import and demand have taken so far."""
    base, duration_s, began = study.base, scenario.duration_s, perf_counter()
    grid = choose_grid(base.network.roads.length_m, duration_s, scenario.output)
    timeline = build_timeline(base, scenario, threads)
    routed = perf_counter()
    solved = solve(timeline, scenario, grid, threads, progress)
    timings_s = {
        "import": timings_s["import"],
        "demand": timings_s["demand"] + routed - began,
        "simulate": perf_counter() - routed,
        "export": 0.0,
    }

    network = timeline.network
    roads = measures.road_measures(timeline, solved, duration_s)
    turns = measures.turn_measures(timeline, solved, duration_s)
    gridlock = find_gridlock(timeline, solved.frames, roads, scenario.start_s)
    counts, fit = None, None
    if study.calibration:
        counts, fit = study.calibration.report(roads["flow_veh_h"], turns["flow_veh_h"])
    facts = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": network.name,
        "start": scenario.start,
        "duration_min": scenario.duration_min,
        **summary.totals(timeline, solved, roads),
        "trips_unroutable": base.unroutable_veh_h * scenario.demand.scale * duration_s / 3600,
        "network": network.size(),
        "demand": {"source": summary.demand_source(scenario), "calibrated": fit is not None},
        "bottlenecks": summary.bottlenecks(timeline, roads),
        "fit": fit,
        "gridlock": gridlock,
        "changes": summary.change_sentences(timeline, scenario),
        "assumptions": base.assumptions + summary.assumptions(timeline, solved, scenario),
        "warnings": [
            *summary.run_warnings(solved, gridlock, counts),
            *joined_warnings(network, scenario),
            *timeline.warnings,
            *base.warnings,
            *network.warnings,
        ],
        "solver": summary.solver_facts(timeline, solved),
        "timings_s": timings_s,
    }
    return RunData(
        network=network,
        start_s=scenario.start_s,
        roads=roads,
        junctions=measures.junction_measures(timeline, solved, roads, turns, duration_s),
        turns=turns,
        frames=solved.frames,
        series=solved.series,
        counts=counts,
        summary=facts,
        scenario_toml=scenario_toml(scenario),
        signals_toml=signals_toml(network, timeline.plans),
    )
