"""Drivers and incidents: most keep to their usual route, and some go round once it has begun."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.route_choice import ChoiceParameters


def for_incidents(parameters: ChoiceParameters, timeline: Timeline) -> ChoiceParameters:
    """The parameters with which only an incident's diverting share may leave the usual routes.

    A route through no incident may still meet the queue of one. Nobody gives up a trip, and without
    any incident nobody moves at all.
    """
    usual, edges_s = timeline.first_shares, timeline.schedule.interval_s
    incidents = [each for each in timeline.changes if each.incident]
    may_divert, penalty_s = np.zeros_like(usual.share), list(parameters.penalty_s)
    for change in incidents:
        begun = edges_s[:-1] >= change.start_s - 1e-6
        may_divert[:, begun] = np.maximum(may_divert[:, begun], change.diverting_share)
    for change in incidents:
        during = (edges_s[1:] > change.start_s) & (edges_s[:-1] < change.end_s)
        on_it = np.isin(np.arange(timeline.router.road_count), change.roads)
        through_it = usual.routes.along(timeline.network.whole_turns.elements(on_it)) > 0
        meeting = np.ix_(through_it, during)
        may_divert[meeting] = np.minimum(may_divert[meeting], change.diverting_share)
        if change.blocks and change.diverting_share:
            # What is shut costs as long as the closure lasts, so that those who may divert do.
            shut = timeline.rerouting.supply([change]).shut
            lasts_s = min(change.end_s, edges_s[-1]) - max(change.start_s, 0)
            for interval in np.flatnonzero(during):
                penalty_s[interval] = penalty_s[interval] + lasts_s * shut
    fixed_demand = [
        replace(each, tolerance_s=np.full(usual.pair_count, np.inf))
        for each in parameters.behaviours
    ]
    kept = replace(usual, share=usual.share * (1 - may_divert))
    return ChoiceParameters(parameters.route_constants, fixed_demand, penalty_s, kept)
