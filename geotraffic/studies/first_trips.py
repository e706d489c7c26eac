"""What a fit starts from: a scenario's tables and its map, checked, and its first trips."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import with_car_units
from geotraffic.assignment.static.assigner import Assigner, no_trips
from geotraffic.calibration.missing_signals import Crossing, missing_signals, with_guessed_signals
from geotraffic.common.columns import sum_by
from geotraffic.common.usual_day import hourly_levels, mean_by_clock
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.scenario.existing import GUESSED_SIGNALS, existing_entries, fingerprint
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.resolve import unchanged
from geotraffic.scenario.schema import Scenario, Signal
from geotraffic.studies.demand_files import Sources, read_sources
from geotraffic.studies.job import Job
from geotraffic.studies.stored_base import without_repeats
from geotraffic.trips.sumo_vehicles import sumo_trips
from geotraffic.trips.synthetic.usual_flows import road_traits, usual_veh_h
from geotraffic.trips.trip_table import table_trips


class Start(NamedTuple):
    """A scenario with its tables read onto its network."""

    network: Network
    scenario: Scenario
    """Less what stored trips hold already."""
    plain: ResolvedScenario
    """The same without its scheme."""
    sources: Sources
    warnings: list[str]


def _unused_friction(network: Network, scenario: Scenario, stored_by: Scenario | None) -> list[str]:
    town_s_km = scenario.model.town_friction_s_km
    earlier_s_km = stored_by and stored_by.model.town_friction_s_km
    if town_s_km in (None, earlier_s_km) or np.isnan(network.roads.friction_s_km).mean() > 0.5:
        return []
    return [
        "town_friction_s_km is not used on roads whose friction_s_km comes from their data or from "
        "an earlier run, as most do here. Set friction_s_km in [[parameters]] to overrule that."
    ]


def _with_suspects_marked(
    sources: Sources, network: Network, plain: ResolvedScenario, threads: int
) -> Sources:
    """The sources, with the reason for each count that cannot be believed."""
    if not sources.counts:
        return sources
    from geotraffic.calibration.counts.suspects import with_suspects

    supply = plain.roads.supply(network, [each for each in plain.changes if each.lasts])
    capacity_veh_h, typical_veh_h = (
        supply.capacity_veh_h,
        usual_veh_h(road_traits(network, threads)),
    )
    counts = with_suspects(sources.counts, network, capacity_veh_h * ~supply.closed, typical_veh_h)
    return replace(sources, counts=counts)


def _needs_timing(job: Job, run: RunData) -> bool:
    """Whether a run's stored plans may lack a scenario's existing timings.

    They hold those that the run was given, but of plans by time of day only its own hours'.
    """
    scenario, held = job.scenario, run.network.correction_keys
    entries = [each for each in existing_entries(scenario) if isinstance(each, Signal)]
    its_hours = run.summary["start"], run.summary["duration_min"]
    if (scenario.start, scenario.duration_min) != its_hours and any(
        e.start or e.end for e in entries
    ):
        return True
    return job.base is not run and any(fingerprint(each) not in held for each in entries)


def read_start(job: Job, threads: int) -> Start:
    """Read the scenario's tables onto the job's network."""
    scenario, sources, warnings = job.scenario, read_sources(job), list[str]()
    network = sources.stored.network if sources.stored else with_car_units(job.network, 1.0)
    if sources.stored_by:
        scenario = without_repeats(scenario, sources.stored_by, warnings)
    warnings += _unused_friction(network, scenario, sources.stored_by)
    plain = unchanged(network, scenario)
    if sources.stored_run and not _needs_timing(job, sources.stored_run):
        plain = replace(plain, existing_timings=())
    sources = _with_suspects_marked(sources, network, plain, threads)
    return Start(network, scenario, plain, sources, warnings)


def given_trips(start: Start, threads: int) -> BaseTrips | None:
    """The trips of an earlier run or a table, or none at all; None if they are to be made up."""
    network, _, plain, sources, _ = start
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
    return None if sources.kind == "synthetic" else no_trips(network, plain)


def busy_crossings(start: Start, given: BaseTrips | None, threads: int) -> list[Crossing]:
    """The crossings that probably lack a signal, by the best flows that are known before a fit.

    Those are the counts' on their streets. Elsewhere they are the flows of the `given` trips and
    inflows, or with none the usual ones. Stored trips come with their run's list.
    """
    network, scenario, _, sources, _ = start
    if sources.stored_run and "missing_signals" in sources.stored_run.summary:
        return sources.stored_run.summary["missing_signals"]
    if given:
        origin = network.whole_turns.from_road
        flow_veh_h = sum_by(origin, given.turn_veh_h, len(network.roads))
    else:
        flow_veh_h = usual_veh_h(road_traits(network, threads))
    if sources.counts and sources.has_counts:
        from geotraffic.calibration.counts.counted_flows import flows_by_counts_veh_h

        end_s = scenario.start_s + scenario.duration_s
        of_peak = mean_by_clock(hourly_levels("weekday"), scenario.start_s, end_s)
        of_peak = np.array(1.0) if scenario.demand.usual_day else of_peak  # it reads them so
        flow_veh_h = flows_by_counts_veh_h(network, sources.counts, of_peak * flow_veh_h) / of_peak
    return missing_signals(network, scenario, flow_veh_h)


def with_signals_guessed(job: Job, threads: int) -> Job:
    """The job with a signal at each of its `busy_crossings`, if it asks for that and lacks them."""
    if not job.scenario.guess_signals or GUESSED_SIGNALS in job.network.correction_keys:
        return job
    start = read_start(job, threads)
    crossings = busy_crossings(start, given_trips(start, threads), threads)
    network = with_guessed_signals(job.network, crossings)
    return replace(job, network=network, guessed_signals=crossings)
