"""What signal plans mean for each turn: when it goes freely, and when it gives way on green."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, ratio
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.actuation import spare_green
from geotraffic.junctions.control import RightOfWay, Signalling, SignalPlan

LEAST_VEH_H = 60.0
"""What a lane that gives way passes in any traffic. We assume that somebody lets a driver in."""
LATE_START_S = 1.2
"""As measured in SUMO, at a lone signal."""


def _as_driven(plan: SignalPlan, late: Array) -> SignalPlan:
    """The plan with the greens of the `late` turns begun later."""
    waking = plan.green & ~np.roll(plan.green, 1, axis=1) & late[plan.turns, None]
    if not waking.any():
        return plan
    shortest = plan.durations if plan.limits is None else plan.limits[0]
    first_s = np.minimum(shortest, LATE_START_S) * waking.any(axis=0)

    def split(durations: Array) -> Array:
        late_and_rest = np.stack(np.broadcast_arrays(first_s, durations - first_s), axis=-1)
        return late_and_rest.reshape(*durations.shape[:-1], -1)

    kept = split(plan.durations) > 0
    green = np.stack([plan.green & ~waking, plan.green], axis=2).reshape(len(plan.turns), -1)
    limits = None if plan.limits is None else split(plan.limits)[:, kept]
    return replace(plan, durations=split(plan.durations)[kept], green=green[:, kept], limits=limits)


def _meetings(way: RightOfWay, plans: list[SignalPlan]) -> tuple[Array, Array]:
    """Under one plan for each signal: when each turn gives way, and which rivals ever meet."""
    phases = max((len(plan.durations) for plan in plans), default=0)
    green, rivals = np.zeros((len(way.kind), phases), bool), way.rivals
    for plan in plans:
        green[plan.turns, : len(plan.durations)] = plan.green
    planned = green.sum(axis=1)[rivals.turn] > 0
    turn, rival, role = rivals.turn[planned], rivals.rival[planned], rivals.role[planned, None]
    # A turn to the near side is on red while the traffic that goes straight on beside it is.
    on_red = ~green[way.beside] & (way.beside >= 0)[:, None]
    meet = green[turn] & green[rival] & (on_red[turn] | (role != kinds.IF_ON_RED))
    meet &= ~(on_red[rival] & (role == kinds.UNLESS_ON_RED))
    shared, meeting = np.zeros_like(green), np.zeros(len(planned), bool)
    np.logical_or.at(shared, turn, meet)
    meeting[planned] = meet.any(axis=1)
    return shared, meeting


def signalling(way: RightOfWay, plans: list[SignalPlan]) -> Signalling:
    """Each turn's protected and permitted green. It is permitted while a rival has green too."""
    count, driven, shared_green = len(way.kind), [], []
    yielding, (cycle_s, spare) = (way.kind != kinds.FREE).astype(np.float64), np.zeros((2, count))
    free, rivals = 1 - yielding, way.rivals
    for plan in plans:
        yielding[plan.turns], free[plan.turns], cycle_s[plan.turns] = 0, 0, 1e-12
    meeting = (cycle_s[rivals.turn] == 0) & (rivals.role != kinds.SHARES)
    for k in range(max((len(plan.others) + 1 for plan in plans), default=0)):
        own = [_as_driven(p.each[k], way.starts_late) for p in plans if len(p.others) >= k]
        shared, meet = _meetings(way, own)
        meeting |= meet
        for plan in own:
            turns, parts = plan.turns, plan.share * plan.durations / plan.cycle
            shared_green.append(gives_way := shared[turns, : len(parts)])
            yielding[turns] += gives_way @ parts
            free[turns] += (plan.green & ~gives_way) @ parts
            cycle_s[turns] = (cycle_s[turns] + plan.share * plan.cycle).round(9)
            if plan.limits is not None:
                spare[turns] = spare_green(plan)
        driven += own
    usual_veh_h = LEAST_VEH_H * (way.kind != kinds.PERMITTED)
    yielding_s = yielding * cycle_s * (way.kind == kinds.ROUND_RING)
    return Signalling(
        plans=driven,
        shared_green=shared_green,
        right_of_way=replace(way, rivals=rivals.take(meeting)),
        cycle_s=cycle_s,
        free=free,
        yielding=yielding,
        least_veh_h=ratio(3600 * way.ring_room, yielding_s, usual_veh_h),
        ring_wait_s=yielding_s / 2,
        spare_green=spare,
    )
