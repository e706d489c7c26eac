"""Finds what every variant of a scenario starts from: trips, routes, plans and any fits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import with_car_units
from geotraffic.assignment.dynamic_equilibrium import find_equilibrium
from geotraffic.assignment.loading.output_grid import totals_only
from geotraffic.assignment.loading.size_limit import check_size
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.assignment.loading.warmup import filling_min
from geotraffic.assignment.pivoting import as_reference
from geotraffic.assignment.static.assigner import Assigner, no_trips
from geotraffic.common.progress import Progress, silent
from geotraffic.common.version import __version__
from geotraffic.network.model import Network
from geotraffic.scenario.clock import steps_s
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.resolve import for_trial, resolve, unchanged
from geotraffic.scenario.schema import Demand, Scenario
from geotraffic.studies.demand_files import Sources, read_sources
from geotraffic.studies.job import Job
from geotraffic.studies.stages import Stages, conditions
from geotraffic.trips.earlier_run import recorded_trips, with_recorded_traffic
from geotraffic.trips.sumo_vehicles import sumo_trips
from geotraffic.trips.synthetic.sizing import synthetic_base, without_traces
from geotraffic.trips.synthetic.trial_loading import brief, tried
from geotraffic.trips.trip_table import table_trips

if TYPE_CHECKING:
    from geotraffic.calibration.counts.fit import Calibration
    from geotraffic.calibration.speeds.fit import SpeedFit


@dataclass(frozen=True, eq=False)
class Study:
    """A scenario, resolved, with its base trips and any fit to counts."""

    written: Scenario
    scenario: Scenario
    """As it applies to the base."""
    resolved: ResolvedScenario
    demand: dict[str, Any]
    """Where the trips come from, as the summary says it."""
    stages: Stages
    calibration: Calibration | None
    speed_fit: SpeedFit | None
    one_of_many: bool = False
    """Whether its result shares a folder with those of other variants, and so must be smaller."""

    @property
    def base(self) -> BaseTrips:
        """The trips that all its variants start from."""
        return self.stages.base


def _first_trips(
    network: Network, plain: ResolvedScenario, sources: Sources, threads: int
) -> BaseTrips:
    if sources.earlier:
        return recorded_trips(sources.earlier, network, plain)
    if sources.sumo:
        return sumo_trips(network, plain, sources.sumo, threads)
    if sources.trips:
        return table_trips(network, plain, sources.trips, threads)
    if sources.kind == "synthetic":
        return synthetic_base(network, plain, threads)
    return no_trips(network, plain)


def _usual_warmup_min(
    scenario: Scenario, sources: Sources, base: BaseTrips, plain: ResolvedScenario
) -> float:
    """Synthetic trips start on filled roads, and an earlier run's trips as they did in it."""
    if sources.earlier:
        return sources.earlier.scenario.warmup_min
    return filling_min(base, plain) if sources.kind == "synthetic" and not scenario.initial else 0.0


def _unused_friction(network: Network, scenario: Scenario, sources: Sources) -> list[str]:
    town_s_km = scenario.model.town_friction_s_km
    earlier_s_km = sources.earlier and sources.earlier.scenario.model.town_friction_s_km
    if town_s_km in (None, earlier_s_km) or np.isnan(network.roads.friction_s_km).mean() > 0.5:
        return []
    return [
        "town_friction_s_km is not used on roads whose friction_s_km comes from their data or from "
        "an earlier run, as most do here. Set friction_s_km in [[parameters]] to overrule that."
    ]


def _with_counted_profile(
    scenario: Scenario, plain: ResolvedScenario, sources: Sources, notes: list[str]
) -> tuple[Scenario, ResolvedScenario]:
    """Counts in time bins shape the base's demand, and the scenario's unless it has a profile."""
    if not (profile := sources.counted_profile()):
        return scenario, plain
    demand = scenario.demand.model_copy(update={"profile": scenario.demand.profile or profile})
    whose = "counts' bins" if demand.profile is profile else "profile, not the counts' bins"
    notes.append(f"The demand varies in time as the {whose}.")
    plain = replace(plain, profile=steps_s(scenario, profile))
    return scenario.model_copy(update={"demand": demand}), plain


def _with_route_constants(base: BaseTrips, plain: ResolvedScenario, threads: int) -> BaseTrips:
    """Fitted trips whose drivers keep to their routes, which are not all the quickest."""
    plain = replace(plain, dynamic=False, demand=Demand(response="none"))
    grid = totals_only(base.network.roads.length_m, plain.duration_s)
    outcome = find_equilibrium(build_timeline(base, plain, threads), plain, grid, threads)
    return as_reference(outcome, plain, threads)


def _settled_for(sources: Sources) -> str | None:
    """The conditions of an earlier run's equilibrium, unless its trips are fitted again."""
    earlier = sources.earlier
    if (
        not earlier
        or sources.counts
        or sources.times
        or earlier.data.summary["version"] != __version__
    ):
        return None
    return conditions(
        earlier.scenario.model_copy(update={"demand": earlier.scenario.demand.of_drivers()})
    )


def _fitted(
    base: BaseTrips,
    plain: ResolvedScenario,
    scenario: Scenario,
    sources: Sources,
    speed_fit: SpeedFit | None,
    threads: int,
    progress: Progress,
) -> tuple[BaseTrips, Calibration | None]:
    """The base fitted to what was measured, and ready for what-ifs.

    Speeds steer the routes, and flows cause the waiting that speeds must leave room for. So trip
    times are fitted both before the flows and after them.
    """
    calibration = None
    if speed_fit:
        base, plain = speed_fit.refit(base, plain, progress)
    # Routes that were fitted to counts stay as they are, unless there are counts again.
    stale = speed_fit and (sources.counts or base.spread is None)
    if len(base.pairs) and (stale or (sources.counts and not base.balanced)):
        base = Assigner(base.network, plain, base.pairs, threads).rebalanced(base)
    if sources.counts:
        from geotraffic.calibration.counts.fit import calibrate

        base, calibration = calibrate(base, plain, sources.counts, sources.folds, threads, progress)
    elif sources.kind == "synthetic" and not sources.earlier:
        base = tried(without_traces(base), for_trial(base.network, scenario), threads, progress)
    if speed_fit:
        base, plain = speed_fit.refit(base, plain, progress)
        speed_fit.cross_validate(progress)
        base = speed_fit.described(base)
    if calibration:
        base = _with_route_constants(base, plain, threads)
    return base, calibration


def prepare(job: Job, threads: int, progress: Progress = silent) -> Study:
    """Read a scenario's tables, and find its base trips."""
    check_size(job.resolved)
    network, scenario = job.network, job.scenario
    demand, written = scenario.demand, scenario
    if demand.counts or demand.travel_times or isinstance(demand.trips, Path):
        progress("Reading tables", 0)
    sources, speed_fit = read_sources(job), None
    notes: list[str] = []
    warnings = ["Only the base was run. For the variants, use geotraffic sweep."] * bool(
        job.variants
    )
    if sources.earlier:
        scenario = sources.earlier.without_repeats(scenario, warnings)
        network = with_recorded_traffic(sources.earlier, network)
    else:
        network = with_car_units(network, 1.0)
    warnings += _unused_friction(network, scenario, sources)
    plain = unchanged(network, scenario)
    if sources.times:
        from geotraffic.calibration.speeds.fit import SpeedFit

        speed_fit = SpeedFit(plain, sources.times, sources.folds, threads)
    progress("Routing trips", 0)
    base = _first_trips(network, plain, sources, threads)
    if "warmup_min" not in scenario.model_fields_set:
        update = {"warmup_min": _usual_warmup_min(scenario, sources, base, plain)}
        written, scenario = (each.model_copy(update=update) for each in (written, scenario))
        plain = replace(plain, warmup_s=scenario.warmup_s)
    scenario, plain = _with_counted_profile(scenario, plain, sources, notes)
    base, calibration = _fitted(
        base, brief(base, plain), scenario, sources, speed_fit, threads, progress
    )
    earlier = sources.earlier and sources.earlier.data.summary["demand"]["calibrated"]
    origin = {"source": sources.kind, "calibrated": bool(calibration or earlier)}
    base = replace(base, assumptions=base.assumptions + notes, warnings=warnings + base.warnings)
    # The fits may have changed friction, lanes and signals, which the scenario's entries build on.
    if base.network is job.network and scenario == written:
        resolved = replace(job.resolved, warmup_s=scenario.warmup_s)
    else:
        resolved = resolve(base.network, scenario)
    return Study(
        written,
        scenario,
        resolved,
        origin,
        Stages(base, job.inherited, _settled_for(sources)),
        calibration,
        speed_fit,
    )
