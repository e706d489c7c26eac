"""Checks the map and the counts against each other, before any trips are fitted."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.calibration.missing_signals import Crossing, missing_signals
from geotraffic.common.columns import sum_by
from geotraffic.common.usual_day import hourly_levels, mean_by_clock
from geotraffic.network.model import Network
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.schema import Scenario
from geotraffic.studies.demand_files import Sources
from geotraffic.trips.synthetic.usual_flows import road_traits, usual_veh_h


def with_suspects_marked(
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


def busy_crossings(
    network: Network, scenario: Scenario, sources: Sources, given: BaseTrips | None, threads: int
) -> list[Crossing]:
    """The crossings that probably lack a signal, by the best flows that are known before a fit.

    Those are the counts' on their streets. Elsewhere they are the flows of the `given` trips and
    inflows, or with none the usual ones.
    """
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
