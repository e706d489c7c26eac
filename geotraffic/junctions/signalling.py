"""What signal plans mean for each turn: when it goes freely, and when it gives way on green."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, ratio
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.control import RightOfWay, Signalling, SignalPlan

LEAST_VEH_H = 60.0
"""What a lane that gives way passes in any traffic: in the end, somebody lets a driver in."""
LATE_START_S = 1.2
"""As measured in SUMO, at a lone signal."""


def _as_driven(plan: SignalPlan, late: Array) -> SignalPlan:
    """The plan with the greens of the `late` turns begun later."""
    waking = plan.green & ~np.roll(plan.green, 1, axis=1) & late[plan.turns, None]
    if not waking.any():
        return plan
    first_s = np.minimum(plan.durations, LATE_START_S) * waking.any(axis=0)
    durations = np.column_stack([first_s, plan.durations - first_s]).ravel()
    green = np.stack([plan.green & ~waking, plan.green], axis=2).reshape(len(plan.turns), -1)
    return replace(plan, durations=durations[durations > 0], green=green[:, durations > 0])


def signalling(way: RightOfWay, plans: list[SignalPlan]) -> Signalling:
    """A turn gives way in the phases in which a rival of it has green too."""
    plans = [_as_driven(plan, way.starts_late) for plan in plans]
    count, phases = len(way.kind), max((len(plan.durations) for plan in plans), default=0)
    green, cycle_s = np.zeros((count, phases), bool), np.zeros(count)
    for plan in plans:
        green[plan.turns, : len(plan.durations)], cycle_s[plan.turns] = plan.green, plan.cycle
    rivals, planned = way.rivals, cycle_s[way.rivals.turn] > 0
    turn, rival, role = rivals.turn[planned], rivals.rival[planned], rivals.role[planned, None]
    # A turn to the near side is on red while the traffic that goes straight on beside it is.
    on_red = ~green[way.beside] & (way.beside >= 0)[:, None]
    meet = green[turn] & green[rival] & (on_red[turn] | (role != kinds.IF_ON_RED))
    meet &= ~(on_red[rival] & (role == kinds.UNLESS_ON_RED))
    shared, meeting = np.zeros_like(green), ~planned
    np.logical_or.at(shared, turn, meet)
    meeting[planned] = meet.any(axis=1)

    yielding = (way.kind != kinds.FREE).astype(np.float64)
    free, shared_green = 1 - yielding, [shared[p.turns, : len(p.durations)] for p in plans]
    for plan, own in zip(plans, shared_green, strict=True):
        yielding[plan.turns] = own @ plan.durations / plan.cycle
        free[plan.turns] = (plan.green & ~own) @ plan.durations / plan.cycle
    usual_veh_h = LEAST_VEH_H * (way.kind != kinds.PERMITTED)
    yielding_s = yielding * cycle_s * (way.kind == kinds.ROUND_RING)
    return Signalling(
        plans=plans,
        shared_green=shared_green,
        right_of_way=replace(way, rivals=rivals.take(meeting)),
        cycle_s=cycle_s,
        free=free,
        yielding=yielding,
        least_veh_h=ratio(3600 * way.ring_room, yielding_s, usual_veh_h),
        ring_wait_s=yielding_s / 2,
    )
