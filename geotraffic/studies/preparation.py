"""Finds what every variant of a scenario starts from: trips, routes, plans and any fits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import with_car_units
from geotraffic.assignment.loading.size_limit import check_size
from geotraffic.assignment.loading.warmup import filling_min
from geotraffic.assignment.static.assigner import Assigner, no_trips
from geotraffic.calibration.missing_signals import (
    Crossing,
    missing_signal_warnings,
    with_guessed_signals,
)
from geotraffic.common.progress import Progress, silent
from geotraffic.network.model import Network
from geotraffic.scenario.clock import steps_s
from geotraffic.scenario.existing import GUESSED_SIGNALS
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.resolve import resolve, unchanged
from geotraffic.scenario.schema import Scenario
from geotraffic.studies.base import Base
from geotraffic.studies.demand_files import Sources, read_sources
from geotraffic.studies.demand_times import centre_warnings, time_of_day_warnings, usual_day_notes
from geotraffic.studies.fitting import fitted, ignored_scheme_warnings
from geotraffic.studies.job import Job
from geotraffic.studies.map_gaps import busy_crossings, with_suspects_marked
from geotraffic.studies.stored_base import without_repeats
from geotraffic.trips.sumo_vehicles import sumo_trips
from geotraffic.trips.synthetic.peak_hour import synthetic_base
from geotraffic.trips.synthetic.tide import Tide
from geotraffic.trips.synthetic.trial_loading import brief
from geotraffic.trips.trip_table import table_trips

if TYPE_CHECKING:
    from geotraffic.calibration.counts.validation import Calibration
    from geotraffic.calibration.speeds.fit import SpeedFit


@dataclass(frozen=True, eq=False)
class Study:
    """A scenario, resolved, with its base and any fit to counts."""

    written: Scenario
    scenario: Scenario
    """As it applies to the base."""
    resolved: ResolvedScenario
    base: Base
    calibration: Calibration | None
    speed_fit: SpeedFit | None
    missing_signals: list[Crossing]
    """The busy crossings at which the map has no signal, whether or not one was guessed."""
    import_s: float
    demand_s: float
    """What it took to read the roads, and to prepare the rest."""
    one_of_many: bool = False
    """Whether its result shares a folder with those of other variants, and so must be smaller."""


def _usual_warmup_min(
    scenario: Scenario, sources: Sources, base: BaseTrips, plain: ResolvedScenario
) -> float:
    """Synthetic trips start on filled roads, and an earlier run's trips as they did in it."""
    if sources.stored_by:
        return sources.stored_by.warmup_min
    return filling_min(base, plain) if sources.kind == "synthetic" and not scenario.initial else 0.0


def _unused_friction(network: Network, scenario: Scenario, stored_by: Scenario | None) -> list[str]:
    town_s_km = scenario.model.town_friction_s_km
    earlier_s_km = stored_by and stored_by.model.town_friction_s_km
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
    if scenario.demand.usual_day or not (profile := sources.counted_profile()):
        return scenario, plain
    demand = scenario.demand.model_copy(update={"profile": scenario.demand.profile or profile})
    whose = "counts' bins" if demand.profile is profile else "profile, not the counts' bins"
    notes.append(f"The demand varies in time as the {whose}.")
    plain = replace(plain, profile=steps_s(scenario, profile))
    return scenario.model_copy(update={"demand": demand}), plain


class _Start(NamedTuple):
    """What a fit starts from."""

    job: Job
    sources: Sources
    scenario: Scenario
    """Less what stored trips hold already."""
    plain: ResolvedScenario
    network: Network
    warnings: list[str]


def _start(job: Job, threads: int) -> _Start:
    """Read the scenario's tables onto the job's network."""
    scenario, sources, warnings = job.scenario, read_sources(job), list[str]()
    network = sources.stored.network if sources.stored else with_car_units(job.network, 1.0)
    if sources.stored_by:
        scenario = without_repeats(scenario, sources.stored_by, warnings)
    warnings += _unused_friction(network, scenario, sources.stored_by)
    timed_already = sources.stored_run.network.correction_keys if sources.stored_run else ()
    plain = unchanged(network, scenario, timed_already)
    sources = with_suspects_marked(sources, network, plain, threads)
    return _Start(job, sources, scenario, plain, network, warnings)


def _first_trips(start: _Start, threads: int) -> BaseTrips:
    network, plain, sources = start.network, start.plain, start.sources
    if sources.stored and plain.existing_timings:
        trips = sources.stored.trips
        assigner = Assigner(network, plain, trips.pairs, threads)
        return replace(trips, plans=assigner.as_timed(trips.plans, trips.turn_veh_h))
    if sources.stored:
        return sources.stored.trips
    if sources.sumo:
        return sumo_trips(network, plain, sources.sumo, threads)
    if sources.trips:
        return table_trips(network, plain, sources.trips, threads)
    if sources.kind == "synthetic":
        return synthetic_base(network, plain, Tide.of(start.scenario), threads)
    return no_trips(network, plain)


def _with_signals_checked(
    start: _Start, threads: int
) -> tuple[_Start, list[Crossing], BaseTrips | None]:
    """The crossings that lack a signal, which get one if the scenario asks for that.

    Given trips are routed to find them, and are returned if their routes still hold.
    """
    job, sources = start.job, start.sources
    is_made_here = sources.kind == "synthetic" and not sources.stored
    given = None if is_made_here else _first_trips(start, threads)
    crossings = sources.stored_run.summary.get("missing_signals") if sources.stored_run else None
    if crossings is None:
        crossings = busy_crossings(start.network, start.scenario, sources, given, threads)
    if start.scenario.guess_signals and GUESSED_SIGNALS not in job.network.correction_keys:
        job = replace(job, network=with_guessed_signals(job.network, crossings))
        return _start(job, threads), crossings, None
    return start, crossings, given


def prepare(
    job: Job, threads: int, progress: Progress = silent, *, outlasts_interrupt: bool = False
) -> Study:
    """Read a scenario's tables, and find its base trips.

    With `outlasts_interrupt`, Ctrl-C during the folds of a fit ends only those.
    """
    began = perf_counter()
    check_size(job.resolved)
    written, speed_fit, notes = job.scenario, None, list[str]()
    if (
        written.demand.counts
        or written.demand.travel_times
        or isinstance(written.demand.trips, Path)
    ):
        progress("Reading tables", 0)
    start = _start(job, threads)
    progress("Routing trips", 0)
    start, crossings, trips = _with_signals_checked(start, threads)
    job, sources, scenario, plain, network, warnings = start
    stored = sources.stored
    if job.variants:
        warnings.append("Only the base was run. For the variants, use geotraffic sweep.")
    warnings += ignored_scheme_warnings(job, sources) + missing_signal_warnings(network, crossings)
    if sources.times:
        from geotraffic.calibration.speeds.fit import SpeedFit

        speed_fit = SpeedFit(plain, sources.times, sources.folds, threads)
    trips = trips or _first_trips(start, threads)
    if "warmup_min" not in scenario.model_fields_set:
        update = {"warmup_min": _usual_warmup_min(scenario, sources, trips, plain)}
        written, scenario = (each.model_copy(update=update) for each in (written, scenario))
        plain = replace(plain, warmup_s=scenario.warmup_s)
    scenario, plain = _with_counted_profile(scenario, plain, sources, notes)
    trips, calibration = fitted(
        trips, brief(trips, plain), scenario, sources, speed_fit, threads, progress
    )
    if calibration and calibration.is_cut_short and not outlasts_interrupt:
        raise KeyboardInterrupt
    if sources.kind == "synthetic" and not stored:
        trips = Tide.of(scenario).applied(trips)
    notes += usual_day_notes(scenario, sources)
    warnings += time_of_day_warnings(scenario, sources) + centre_warnings(
        network, scenario, sources
    )
    trips = replace(
        trips, assumptions=trips.assumptions + notes, warnings=warnings + trips.warnings
    )
    if stored and not (sources.has_counts or speed_fit):
        base = replace(stored, trips=trips)
    else:
        calibrated = bool(sources.has_counts or (stored and stored.origin["calibrated"]))
        base = Base(trips, {"source": sources.kind, "calibrated": calibrated}, job.inherited)
    # The fits may have changed friction, lanes and signals, which the scenario's entries build on.
    if base.network is job.network and scenario == written:
        resolved = replace(job.resolved, warmup_s=scenario.warmup_s)
    else:
        resolved = resolve(base.network, scenario)
    demand_s = perf_counter() - began
    return Study(
        written, scenario, resolved, base, calibration, speed_fit, crossings, job.import_s, demand_s
    )
