"""Turning shares: from routes where there are any, and from the roads' sizes elsewhere."""

from dataclasses import dataclass

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import far_side_deg, u_turns
from geotraffic.network.whole_turns import WholeTurns

BLOCKING_SHARE = 0.1
"""Without stop lines, an incident that stops this share of a road's cars blocks the road."""


@dataclass(frozen=True, eq=False)
class Shares:
    """Of the cars at a road's end, the share that takes each turn and the share that leaves."""

    turn: Array
    exit: Array


def shares_by_size(network: Network, capacity: Array) -> Shares:
    """Turning shares in proportion to the exits' capacity. At a dead end, traffic leaves.

    Streets for access only get none of it, unless there is no other way on.
    """
    turns = network.whole_turns
    weight = np.where(far_side_deg(network) == 180, 0, capacity[turns.to_road])
    only_back = sum_by(turns.from_road, weight, len(capacity))[turns.from_road] == 0
    weight = np.where(only_back & ~u_turns(network), 1, weight)
    public = weight * ~network.roads.destination_only[turns.to_road]
    weight = np.where(
        sum_by(turns.from_road, public, len(capacity))[turns.from_road], public, weight
    )
    total = sum_by(turns.from_road, weight, len(capacity))
    return Shares(ratio(weight, total[turns.from_road]), (total == 0).astype(np.float64))


def shares_of_routes(turns: WholeTurns, routes: Routes, otherwise: Shares) -> Shares:
    """The shares that reproduce the routes' flows, and `otherwise` on roads that carry none."""
    count = len(otherwise.exit)
    flow = routes.flows_veh_h(count + len(turns))
    road, turn = flow[:count], flow[count:]
    ending = road - sum_by(turns.from_road, turn, count)
    ending = np.where(ending > 1e-12 * road, ending, 0)
    return Shares(
        ratio(turn, road[turns.from_road], otherwise.turn), ratio(ending, road, otherwise.exit)
    )


def with_given(turns: WholeTurns, shares: Shares, given: Array, by_size: Shares) -> Shares:
    """Shares that obey those given. The rest goes to a road's other turns, or else leaves."""
    fixed = ~np.isnan(given)
    if not fixed.any():
        return shares
    origin, count = turns.from_road, len(shares.exit)
    taken = sum_by(origin, np.nan_to_num(given), count)
    free = np.where(fixed, 0, shares.turn)
    unused = sum_by(origin, free, count) + shares.exit == 0
    free = np.where(unused[origin] & ~fixed, by_size.turn, free)
    left = np.where(taken > 1 - 1e-3, 0, 1 - taken)
    scale = ratio(left, sum_by(origin, free, count) + shares.exit)
    turn = np.where(fixed, given / np.where(left, 1, taken)[origin], free * scale[origin])
    return Shares(turn, np.where(scale > 0, shares.exit * scale, left))


def _can_leave(origin: Array, target: Array, exits: Array) -> Array:
    """A mask of the roads from which some turns lead to one of the `exits`."""
    mask = exits.copy()
    while (leads_there := mask[target] & ~mask[origin]).any():
        mask[origin[leads_there]] = True
    return mask


def steered(turns: WholeTurns, shares: Shares, blocked: Array, by_size: Shares) -> Shares:
    """Shares for traffic without routes, which avoid `blocked` turns and the traps behind them.

    Where a road has no better way on, its shares stay and a queue forms.
    """
    if not blocked.any():
        return shares
    origin, count = turns.from_road, len(shares.exit)
    possible, exits = (shares.turn > 0) | (by_size.turn > 0), shares.exit > 0
    before, now = (
        _can_leave(origin[usable], turns.to_road[usable], exits)
        for usable in (possible, possible & ~blocked)
    )
    trapped = before & ~now
    harm = np.where(blocked, 2, trapped[turns.to_road].astype(np.int64))
    least = np.full(count, 2)
    np.minimum.at(least, origin[possible], harm[possible])
    best = harm == least[origin]
    weight = shares.turn * best
    weight = np.where(sum_by(origin, weight, count)[origin] > 0, weight, by_size.turn * best)
    turning = ratio(1 - shares.exit, sum_by(origin, weight, count))
    return Shares(weight * turning[origin], shares.exit)


def spread_veh_h(turns: WholeTurns, shares: Shares, entering_veh_h: Array) -> Array:
    """The steady flow on each turn from given inflows, if no road were ever full."""
    turn_veh_h, wave_veh_h = np.zeros(len(turns)), entering_veh_h
    for _ in range(500):
        if wave_veh_h.sum() <= 1e-4 * entering_veh_h.sum():
            break
        turning_veh_h = shares.turn * wave_veh_h[turns.from_road]
        turn_veh_h += turning_veh_h
        wave_veh_h = sum_by(turns.to_road, turning_veh_h, len(wave_veh_h))
    return turn_veh_h


def halted(turns: WholeTurns, shares: Shares, unexpected: Array) -> Shares:
    """The shares, set to zero on the roads that `unexpected` blocked turns bring to a halt.

    The paper's junctions would otherwise let the queue for a blocked turn leave by other exits.
    """
    stuck = sum_by(turns.from_road, shares.turn * unexpected, len(shares.exit)) >= BLOCKING_SHARE
    return Shares(shares.turn * ~stuck[turns.from_road], shares.exit * ~stuck)


def stranded_veh_h(
    turns: WholeTurns, usual: Shares, usable: Array, closed: Array, inflow_veh_h: Array
) -> float:
    """The part of some inflows that the `usable` turns no longer take to its usual exits."""
    turn_veh_h = spread_veh_h(turns, usual, inflow_veh_h)
    leaving_veh_h = usual.exit * (inflow_veh_h + sum_by(turns.to_road, turn_veh_h, len(usual.exit)))
    reached = _can_leave(
        turns.to_road[usable], turns.from_road[usable], (inflow_veh_h > 0) & ~closed
    )
    return float(max(leaving_veh_h[~reached].sum(), inflow_veh_h[closed].sum()))
