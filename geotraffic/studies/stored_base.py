"""Loads the base that a result folder holds, onto that run's own roads or onto others.

`base`, `demand.trips` and roads that lie in a result folder all come here: `job.py` turns the
first and the last into `demand.trips`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import with_car_units
from geotraffic.assignment.od_demand import active_share
from geotraffic.common.errors import InputError
from geotraffic.common.time_of_week import clock_text
from geotraffic.common.version import __version__
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.network.editing import Lineage
from geotraffic.network.model import Network
from geotraffic.network.part_time import SHUT, parse_rules, rules_text
from geotraffic.network.side_friction import with_friction
from geotraffic.results.comparison.road_overlaps import lineage
from geotraffic.results.storage.base_trips import read_trips
from geotraffic.scenario.files import recorded_scenario
from geotraffic.scenario.schema import Scenario
from geotraffic.studies.base import Base, conditions
from geotraffic.studies.job import Job
from geotraffic.trips.transfer import carried


def _with_stored_traffic(network: Network, stored: Network, roads: Lineage) -> Network:
    """A network with a stored one's car units, and with its friction where the data gives none."""
    units = np.full(len(network.roads), np.median(stored.roads.car_units))
    units[roads.new] = stored.roads.car_units[roads.old]
    network = with_car_units(network, units)
    given_s_km = network.roads.friction_s_km
    if not np.isnan(given_s_km).any():
        return network
    stored_s_km = given_s_km.copy()
    stored_s_km[roads.new] = stored.roads.friction_s_km[roads.old]
    part_time = network.roads.part_time.copy()
    for old, new in zip(roads.old.tolist(), roads.new.tolist(), strict=True):
        if "s/km" in (text := stored.roads.part_time[old]) and part_time[new] != SHUT:
            by_night = [rule for rule in parse_rules(text) if rule.kind == "s/km"]
            own = network.roads.part_time[new]
            part_time[new] = rules_text([own, *by_night]) if np.isnan(given_s_km[new]) else own
    network = replace(network, roads=replace(network.roads, part_time=part_time))
    return with_friction(network, np.where(np.isnan(given_s_km), stored_s_km, given_s_km))


def _time_warnings(name: str, trips: BaseTrips, scenario: Scenario) -> list[str]:
    """Say if trips that vary in time do not cover the whole of a scenario's run."""
    table = trips.placed()
    if active_share(table.start_s, table.end_s, 0, scenario.duration_s).sum() >= 0.999:
        return []
    first, last = (clock_text(scenario.start_s + s) for s in (table.start_s[0], table.end_s[-1]))
    return [
        f"The trips in {name} run from {first} to {last}, and there are none at other times."
        " Run it again for this time."
    ]


def _calibration_warnings(
    name: str, stored: BaseTrips, trips: BaseTrips, roads: Lineage
) -> list[str]:
    """Say if a network lacks the lanes or the signals that a fit to counts added."""
    before, now = stored.network.roads, trips.network.roads
    is_guessed = before.lanes_guessed[roads.old] & now.lanes_guessed[roads.new]
    lacks_lanes = (is_guessed & (before.lanes[roads.old] > now.lanes[roads.new])).any()
    if not (lacks_lanes or (stored.plans and not trips.plans)):
        return []
    return [
        f"The trips in {name} were fitted with lanes or signals that this network lacks. Start "
        "from that folder's roads.geojson, which has them."
    ]


def load_base(folder: Path, job: Job) -> tuple[Base, Scenario]:
    """The base in a result folder, on a job's roads and times, and the scenario of its run."""
    run, scenario, name = job.read_run(folder), job.scenario, folder.name
    if run.trips is None:
        raise InputError(
            f"{folder} is a result folder of format 1, which holds no trips. Run its scenario.toml "
            "again with this release, and name the new folder."
        )
    if run.demand is None:
        raise InputError(f"the run in {folder} had no trips. Copy its [[inflow]] entries instead.")
    if not len(roads := lineage(run.network, job.network)):
        raise InputError(f"the run in {name} has no road in common with this network.")
    stored, origin = read_trips(run, scenario.start_s, scenario.duration_s), run.summary["demand"]
    trips = carried(stored, _with_stored_traffic(job.network, run.network, roads), roads)
    sentence = (
        f"The trips are those of the run in {name}, and {len(trips.plans):,} of its "
        f"{counted(len(stored.plans), 'signal plan')} still fit and are kept."
    )
    warnings = _time_warnings(name, stored, scenario)
    warnings += _calibration_warnings(name, stored, trips, roads) if origin["calibrated"] else []
    stored_by = recorded_scenario(run.scenario_toml)
    # Its trips hold its scale and its profile, and another release's equilibrium is not ours.
    as_stored = stored_by.model_copy(update={"demand": stored_by.demand.of_drivers()})
    # Only `base` takes over the run's own roads, and with them the changes that it had in force.
    is_same_network = job.base is run and job.network.roads is run.network.roads
    is_corrected = bool(set(job.network.correction_keys) - set(run.network.correction_keys))
    if set(run.network.correction_keys) - set(job.network.correction_keys):
        warnings.append(
            f"The trips in {name} were made on a corrected map, and this network lacks some of the "
            "corrections. Copy guess_signals and the entries with existing = true from that run's "
            "scenario.toml."
        )
    elif is_corrected:
        warnings.append(
            f"The trips in {name} were made before the map was corrected as it is here, and are "
            "kept as they are. Put the entries with existing = true into that run's scenario too, "
            "and run it again."
        )
    is_settled = run.summary["version"] == __version__ and not is_corrected
    base = Base(
        trips=replace(trips, assumptions=[sentence], warnings=warnings),
        origin=origin,
        inherited=job.inherited,
        settled_for=conditions(as_stored) if is_settled else None,
        on_other_roads=not is_same_network,
    )
    return base, stored_by


def without_repeats(scenario: Scenario, stored_by: Scenario, warnings: list[str]) -> Scenario:
    """A scenario less what its stored trips already hold, as a copy of theirs would repeat it."""
    demand, name = scenario.demand, Path(scenario.demand.trips).name
    repeated, update = [], {}
    for key, neutral in ("scale", 1.0), ("profile", None):
        before, now = getattr(stored_by.demand, key), getattr(demand, key)
        if before == now != neutral:
            repeated.append(f"demand.{key}")
            update[key] = neutral
        elif neutral not in (before, now):
            warnings.append(
                f"The trips in {name} already hold that run's {key}, and this scenario's {key} "
                "multiplies them again. Leave it out if that is not meant."
            )
    new = tuple(each for each in scenario.development if each not in stored_by.development)
    if len(new) < len(scenario.development):
        repeated.append("[[development]]")
    if repeated:
        warnings.append(
            Remark(
                f"The trips in {name} already hold the same {' and '.join(repeated)}, so nothing "
                "is applied twice."
            )
        )
    return scenario.model_copy(
        update={"demand": demand.model_copy(update=update), "development": new}
    )
