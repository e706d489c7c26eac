"""What junctions do that depends on where their cars are bound, for any routes of a run's trips."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.loading.route_tracing import RouteShares, interval_veh_h
from geotraffic.assignment.loading.tracing_kernels import Departures
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.rerouting import Rerouting
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions.lane_choice import balanced, queue_room
from geotraffic.scenario.resolved.supply import Supply
from geotraffic.solver.problem import Control, Mix, Period, Problem

_LINGERING = 0.01
"""This share of the mean traffic counts in every interval, for the cars that are still queueing."""


class TrafficMix:
    """`unrouted_veh_h` has a row of the turns' flows from inflows for each interval of choice."""

    def __init__(
        self, rerouting: Rerouting, lasting: Supply, departures: Departures, unrouted_veh_h: Array
    ) -> None:
        self._rerouting, self._lasting, self._unrouted_veh_h = rerouting, lasting, unrouted_veh_h
        self._edges_s, self._pair_veh_h = departures.edges, interval_veh_h(departures)
        # The mix matters most while there is much traffic.
        busy_veh_h = self._pair_veh_h.sum(axis=1) + unrouted_veh_h.max(axis=1, initial=0) + 1e-9
        self._weights = busy_veh_h * np.diff(departures.edges)

    def _route_veh_h(self, shares: RouteShares) -> Array:
        """Shaped (routes, intervals): the flow on each route."""
        return shares.share * self._pair_veh_h.T[shares.routes.pair]

    def _turn_veh_h(self, routes: Routes, veh_h: Array) -> Array:
        router = self._rerouting.assigner.router
        flow_veh_h = replace(routes, veh_h=veh_h.copy()).flows_veh_h(router.element_count)
        return flow_veh_h[router.road_count :]

    def ramp_to_ramp(self, shares: RouteShares) -> Array:
        """For each weave, the share of the cars that join it which leave at its end."""
        junctions, routes = self._rerouting.junctions, shares.routes
        weaves, router = junctions.weaves, self._rerouting.assigner.router
        if not len(weaves):
            return np.empty(0)
        joins, leaves = np.full((2, router.element_count), -1)
        joins[router.road_count + weaves.joining] = np.arange(len(weaves))
        for turn, weave in (
            (weaves.leaving, np.arange(len(weaves))),
            (weaves.going_on, len(weaves)),
        ):
            leaves[router.road_count + turn] = weave
        routes = routes.take(rows := np.flatnonzero(routes.along(joins >= 0))).packed()
        at = np.flatnonzero(((joins >= 0) | (leaves >= 0))[routes.elements])
        route, element = np.searchsorted(routes.start, at, side="right") - 1, routes.elements[at]
        veh_h = np.average(self._route_veh_h(shares)[rows], axis=1, weights=self._weights)[route]
        weave, on = joins[element], joins[element] >= 0
        leaves_next = (weave[:-1] == leaves[element[1:]]) & (np.diff(route) == 0)
        ramp_to_ramp = np.append(leaves_next, False)[: len(on)]
        # Cars without routes leave by chance.
        turn_veh_h = np.average(self._unrouted_veh_h, axis=0, weights=self._weights)
        joining_veh_h, leaving_veh_h = turn_veh_h[weaves.joining], turn_veh_h[weaves.leaving]
        chance = ratio(leaving_veh_h, leaving_veh_h + turn_veh_h[weaves.going_on])
        return ratio(
            sum_by(weave[on], (veh_h * ramp_to_ramp)[on], len(weaves)) + chance * joining_veh_h,
            sum_by(weave[on], veh_h[on], len(weaves)) + joining_veh_h,
        )

    def _mix(self, period: Period, veh_h: Array, lane_veh_h: Array, ramp_to_ramp: Array) -> Mix:
        """The roads' intake, queue storage and lane use at the turning flows `veh_h`.

        `lane_veh_h` is the capacity of one lane of each turn.
        """
        assert period.lanes
        junctions, lanes = self._rerouting.junctions, period.lanes.lanes
        network, road_veh_h = junctions.network, 3600 * period.diagrams.capacity
        most_veh_h = junctions.limits(road_veh_h, lanes, veh_h, ramp_to_ramp)[0]
        alone = ratio(veh_h, lane_veh_h * lanes.of_turn)
        return Mix(
            intake=np.where(most_veh_h < road_veh_h, most_veh_h / 3600, np.inf),
            room=queue_room(network, lanes, veh_h),
            part=balanced(network.whole_turns.from_road, lanes, alone).part,
        )

    def applied(self, problem: Problem, shares: RouteShares) -> Problem:
        """A problem with stop lines, and with the mix of each period."""
        rerouting, route_veh_h = self._rerouting, self._route_veh_h(shares)
        turn_veh_h = self._unrouted_veh_h + [
            self._turn_veh_h(shares.routes, each) for each in route_veh_h.T
        ]
        mean_veh_h = np.average(turn_veh_h, axis=0, weights=self._weights)
        ramp_to_ramp = self.ramp_to_ramp(shares)
        usual = rerouting.costs(self._lasting, mean_veh_h, ramp_to_ramp).capacities
        lanes = rerouting.junctions.lanes(self._lasting.lanes, rerouting.signalling.plans)
        periods, mixes = [], {}
        for period in problem.periods:
            interval = int(np.searchsorted(self._edges_s[1:-1], period.start, side="right"))
            if (key := (interval, period.lanes)) not in mixes:
                veh_h = turn_veh_h[interval] + _LINGERING * mean_veh_h
                mixes[key] = self._mix(period, veh_h, usual.veh_h / lanes.of_turn, ramp_to_ramp)
            periods.append(replace(period, mix=mixes[key]))
        segments = rerouting.junctions.segments
        following_s = segments.following_s(mean_veh_h) + usual.weaving_s
        losses_s = usual.lag_s, following_s, segments.restart_s()
        control = Control(rerouting.signalling, usual.randomness, *losses_s, usual.hindrance_s)
        return replace(problem, periods=periods, control=control)
