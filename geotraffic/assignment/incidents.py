"""Drivers and incidents: most keep to their usual route, and some go round once it has begun."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.behaviour import Behaviour
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.route_choice import Appraisal, Tastes
from geotraffic.common.columns import sum_by


def diverting_tastes(timeline: Timeline, usual: Appraisal, tastes: Tastes) -> Tastes:
    """The usual routes are taken as exact, and only an incident's diverting share may leave them.

    A route through no incident may still meet the queue of one. Nobody gives up a trip.
    """
    shares, edges_s = usual.shares, timeline.schedule.interval_s
    routes, free = shares.routes, np.zeros_like(shares.share)
    incidents = [each for each in timeline.changes if each.incident]
    for change in incidents:
        begun = edges_s[:-1] >= change.start_s - 1e-6
        free[:, begun] = np.maximum(free[:, begun], change.diverting_share)
    dislike_s = list(tastes.dislike_s)
    for change in incidents:
        during = (edges_s[1:] > change.start_s) & (edges_s[:-1] < change.end_s)
        on_it = np.isin(np.arange(timeline.router.road_count), change.roads)
        meeting = np.ix_(routes.along(timeline.network.whole_turns.elements(on_it)) > 0, during)
        free[meeting] = np.minimum(free[meeting], change.diverting_share)
        if change.blocks and change.diverting_share:
            # Behind those who wait they gain no time, but they would not stand at a barrier.
            supply = timeline.rerouting.supply([change])
            lasts_s = min(change.end_s, edges_s[-1]) - max(change.start_s, 0)
            for k in np.flatnonzero(during):
                dislike_s[k] = dislike_s[k] + lasts_s * np.append(supply.closed, supply.banned)
    behaviours = [
        Behaviour(
            each.wanted_veh_h,
            each.inertia_s,
            driving=sum_by(routes.pair, share, shares.pair_count),
            usual_s=np.nan_to_num(best_s, posinf=0),
        )
        for each, share, best_s in zip(tastes.behaviours, shares.share.T, usual.best_s, strict=True)
    ]
    constant_s = usual.constant_s + usual.excess_s * (shares.share > 0)
    kept = replace(shares, share=shares.share * (1 - free))
    return Tastes(replace(shares, share=constant_s), behaviours, dislike_s, kept)
