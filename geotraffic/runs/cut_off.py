"""What becomes of traffic that changes leave no way to its destination.

Turning shares know no destinations. Cars sent towards a closure would leave by whatever exit is
open and end their trips early, and the closure would look like a gain. So they are held back.
"""

from __future__ import annotations

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.demand.costs import Supply
from geotraffic.demand.routes import Routes
from geotraffic.demand.shares import Shares, can_leave, spread_veh_h
from geotraffic.network.model import Turns

RELEASE_S = 300.0
"""Trips that were held set off within this time of a reopening."""
BLOCKING_SHARE = 0.1
"""An incident that stops this share of a road's cars blocks the road. Fewer turn away."""


class Backlog:
    """The trips of each pair that wait at their origin for a route."""

    def __init__(self, pair_count: int, element_count: int) -> None:
        self.trips, self._element_count = np.zeros(pair_count), element_count

    def releasing_veh_h(self, span_s: float) -> Array:
        """The flow at which the waiting trips would set off in a period."""
        return self.trips * 3600 / max(span_s, RELEASE_S)

    def departing(self, routes: Routes, lost: Array, reopened: Routes) -> Routes:
        """The routes, and those of the `lost` pairs that can drive up to a closure and queue there.

        They can if it will reopen, and they share no road with traffic that has somewhere to go.
        """
        later = reopened.take(lost[reopened.pair])
        mixed = later.along(routes.flows_veh_h(self._element_count) > 0) > 0
        return routes.plus(later.take(~np.isin(later.pair, later.pair[mixed])))

    def carry(self, wanted_veh_h: Array, routes: Routes, span_s: float) -> None:
        """Add the trips of a period, and take off those that set off in it."""
        left_veh_h = sum_by(routes.pair, routes.veh_h, len(self.trips))
        trips = self.trips + (wanted_veh_h - left_veh_h) * span_s / 3600
        self.trips = np.where(trips > 1e-9, trips, 0)


def stopped_veh_h(routes: Routes, supply: Supply) -> float:
    """The flow on routes that run into a closure or a ban."""
    shut = np.append(supply.closed, supply.banned)
    return float(routes.veh_h @ (routes.along(shut) > 0)) if shut.any() else 0.0


def halted(turns: Turns, shares: Shares, unexpected: Array) -> Shares:
    """The shares with nothing leaving a road on which many drivers meet an `unexpected` block."""
    stuck = sum_by(turns.from_road, shares.turn * unexpected, len(shares.exit)) >= BLOCKING_SHARE
    return Shares(shares.turn * ~stuck[turns.from_road], shares.exit * ~stuck)


def stranded_veh_h(
    turns: Turns, usual: Shares, now: Shares, supply: Supply, inflow_veh_h: Array
) -> float:
    """The part of the given inflows that can no longer reach the exits it usually takes."""
    turn_veh_h = spread_veh_h(turns, usual, inflow_veh_h)
    leaving_veh_h = usual.exit * (inflow_veh_h + sum_by(turns.to_road, turn_veh_h, len(usual.exit)))
    backwards = Turns(turns.to_road, turns.from_road)
    usable = (now.turn > 0) & ~supply.blocked(turns)
    reached = can_leave(backwards, usable, (inflow_veh_h > 0) & ~supply.closed)
    shut_out_veh_h = inflow_veh_h[supply.closed].sum()
    return float(max(leaving_veh_h[~reached].sum(), shut_out_veh_h))
