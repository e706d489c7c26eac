"""How drivers answer to simulated travel times: they find quicker routes, and move to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.assignment.loading.route_tracing import Choices, interval_trips, mean_times_s
from geotraffic.assignment.loading.tracing_kernels import Departures, Times
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.assignment.static.cost_curves import Costs
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, group_starts, ratio, sum_by

WORTH_S = 1.0
"""A new route is taken up only if it promises to save more."""
_QUEUE_SLOPE = 1.5
"""One per cent more flow is expected to add this many per cent to an element's delay."""
_SPAN_IN_INTERVALS = 2.0
_SWEEPS = 2
_TRUSTED = 0.2, 0.5
"""A round adds no more to an element than these shares of its capacity and of what it has spare.
Junctions that hinder each other pass less than their capacities, and a jam is hard to undo."""
_LASTING_S = 30.0
"""A queue with twice this delay lasts from one interval into the next."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Choices, with the quickest routes added, and what each route costs in each interval."""

    choices: Choices
    cost_s: Array
    excess_s: Array
    """Over the cost of the pair's best route; 0 for a route that is shut."""
    gap: float
    """The share of their cost that drivers could save by taking the best route of their time."""


class RouteChoice:
    """The route choice of one run. `costs` has an entry for each interval of choice."""

    def __init__(
        self, router: Router, turn_from: Array, costs: Sequence[Costs], threads: int
    ) -> None:
        self._router, self._turn_from, self._costs, self._threads = (
            router,
            turn_from,
            costs,
            threads,
        )

    def _element_times_s(self, times: Times, start_s: float, end_s: float) -> Array:
        """The mean time on each road, and what each turn adds, between two times."""
        at_s = times.first + times.step * np.arange(times.leg.shape[1])
        overlap_s = np.minimum(at_s + times.step / 2, end_s) - np.maximum(
            at_s - times.step / 2, start_s
        )
        columns = np.flatnonzero(overlap_s > 0) if (overlap_s > 0).any() else np.array([-1])
        weight = np.maximum(overlap_s[columns], 1e-9)
        leg_s = np.einsum("ij,j->i", times.leg[:, columns], weight / weight.sum())
        count = self._router.road_count
        leg_s[count:] = np.maximum(leg_s[count:] - leg_s[self._turn_from], 0)
        return leg_s

    def _on_the_way_s(
        self, departures: Departures, times: Times, interval: int, trip_s: float
    ) -> Array:
        """The elements' times while the trips of an interval are about half way."""
        start_s, end_s = departures.edges[interval : interval + 2] + trip_s / 2
        return self._element_times_s(times, start_s, end_s)

    def _quicker(self, choices: Choices, departures: Departures, times: Times) -> Routes:
        """The routes that beat all known ones at the times of some interval."""
        trips, routes, found = interval_trips(departures), choices.routes, Routes.none()
        for interval in np.flatnonzero(trips.any(axis=1)).tolist():
            cars = choices.share[:, interval] * trips[interval, routes.pair]
            driven_s = routes.take(cars > 0).along(
                self._on_the_way_s(departures, times, interval, 0)
            )
            trip_s = float(ratio((cars[cars > 0] * np.minimum(driven_s, 1800)).sum(), cars.sum()))
            cost_s = self._on_the_way_s(departures, times, interval, trip_s)
            cost_s = cost_s + self._costs[interval].dislike_s
            best_s = np.where(trips[interval] > 0, np.inf, 0)
            for known in (routes, found):
                np.minimum.at(best_s, known.pair, known.along(cost_s) - known.bias)
            found = found.plus(self._router.quickest(cost_s, best_s - WORTH_S)[1])
        return found

    def appraise(self, choices: Choices, departures: Departures, times: Times) -> Appraisal:
        """Search for quicker routes at the times of each interval, and time all routes."""
        trips, count = interval_trips(departures), choices.pair_count
        choices = choices.plus(self._quicker(choices, departures, times))
        routes = choices.routes
        cost_s = mean_times_s(choices, departures, times, self._threads)
        disliked_s = {id(each): routes.along(each.dislike_s) for each in self._costs}
        neutral_s = routes.bias - routes.along(self._costs[0].trespass_s)
        excess_s, saving_s, paid_s = np.zeros_like(cost_s), 0.0, 0.0
        for interval, costs in enumerate(self._costs):
            own_s, best_s = cost_s[:, interval], np.full(count, np.inf)
            own_s += disliked_s[id(costs)] - routes.bias
            np.minimum.at(best_s, routes.pair, own_s)
            # Trips that queue for a closure have no choice, and neither counts as a cost.
            rows = np.flatnonzero(np.isfinite(own_s))
            excess_s[rows, interval] = own_s[rows] - best_s[routes.pair[rows]]
            cars = choices.share[rows, interval] * trips[interval, routes.pair[rows]]
            saving_s += (cars * excess_s[rows, interval]).sum()
            paid_s += (cars * (own_s + neutral_s)[rows]).sum()
        return Appraisal(choices, cost_s, excess_s, float(saving_s / paid_s) if paid_s > 0 else 0.0)

    def shifted(
        self, appraisal: Appraisal, departures: Departures, times: Times, step: float
    ) -> Choices:
        """Move the share `step` of the way to where a model of the costs has its equilibrium."""
        choices, trips = appraisal.choices, interval_trips(departures)
        routes, share = choices.routes, choices.share.copy()
        model = _CostModel(choices.pair_count, self._router.element_count)
        for interval in np.flatnonzero(trips.any(axis=1)).tolist():
            costs, span_s = self._costs[interval], float(np.diff(departures.edges)[interval])
            pair_veh_h = trips[interval, routes.pair] * 3600 / span_s
            cost_s = appraisal.cost_s[:, interval]
            time_s = self._on_the_way_s(departures, times, interval, span_s)
            veh_h = share[:, interval] * pair_veh_h * np.isfinite(cost_s)
            # An unused route that is dearer than all of its pair's used ones would get nothing.
            dearest_s = np.full(choices.pair_count, -np.inf)
            np.maximum.at(dearest_s, routes.pair[veh_h > 0], cost_s[veh_h > 0])
            rows = np.flatnonzero(cost_s <= dearest_s[routes.pair])
            moved_veh_h = model.moves_veh_h(
                routes.take(rows), veh_h[rows], cost_s[rows], costs, time_s, span_s
            )
            share[rows, interval] += step * ratio(moved_veh_h, pair_veh_h[rows])
        share[share < 1e-9] = 0
        for column in share.T:
            column[:] = ratio(column, sum_by(routes.pair, column, choices.pair_count)[routes.pair])
        choices = replace(choices, share=share).take(np.flatnonzero(share.any(axis=1)))
        return replace(choices, routes=choices.routes.packed())


class _CostModel:
    """Guesses what routes would cost at other flows, for one interval after the other.

    It has the simulated costs at today's flows. They rise with the flow as a steady queue's do, and
    the faster the more delay an element has.
    """

    def __init__(self, pair_count: int, element_count: int) -> None:
        self._pair_count = pair_count
        self._mark = np.zeros(element_count, np.int8)
        self._carried = np.zeros(element_count)
        """The cars that the moves of earlier intervals have added to each element's queue."""
        self._overflow = np.zeros(element_count)
        """The same, for the queues that those moves start by going beyond a capacity."""

    def _flows_veh_h(self, routes: Routes, veh_h: Array) -> Array:
        return replace(routes, veh_h=veh_h).take(veh_h != 0).flows_veh_h(len(self._mark))

    def _longer_s(self, routes: Routes, delay_s: Array, passing_veh_h: Array) -> Array:
        """What the carried cars add to each route. A queue on many of its roads counts once."""
        lasting = np.clip(delay_s / _LASTING_S - 1, 0, 1)
        self._carried *= lasting
        cars = self._carried + (1 - lasting) * self._overflow
        longer_s = np.maximum(3600 * cars / passing_veh_h, -delay_s)
        return routes.highest(longer_s).clip(0) - routes.highest(-longer_s).clip(0)

    def _trusted(self, routes: Routes, moved_veh_h: Array, room_veh_h: Array) -> Array:
        """The moves, cut short for pairs that would add more than `room_veh_h` to an element."""
        gains, excess = moved_veh_h > 0, np.ones(self._pair_count)
        crowding = routes.take(gains).highest(self._flows_veh_h(routes, moved_veh_h) / room_veh_h)
        np.maximum.at(excess, routes.pair[gains], crowding)
        return moved_veh_h / excess[routes.pair]

    def moves_veh_h(
        self,
        routes: Routes,
        veh_h: Array,
        cost_s: Array,
        costs: Costs,
        time_s: Array,
        span_s: float,
    ) -> Array:
        """What each route gains. `time_s` is the simulated time of each element."""
        flow_veh_h, curves = self._flows_veh_h(routes, veh_h), costs.curves.copy()
        delay_s, capacity_veh_h = (
            np.maximum(time_s - costs.empty_s, 0),
            1 / curves[:, gradient_projection.PER_CAPACITY],
        )
        busy_veh_h = np.maximum(flow_veh_h, 0.2 * np.minimum(capacity_veh_h, 1000))
        curves[:, gradient_projection.FREE] = 0
        curves[:, gradient_projection.LINEAR] += (
            _QUEUE_SLOPE * delay_s * capacity_veh_h / busy_veh_h
        )
        horizon_s, element_s = _SPAN_IN_INTERVALS * max(span_s, 300), np.empty(len(curves))
        gradient_projection.price(curves, horizon_s, flow_veh_h, element_s)
        passing_veh_h = np.clip(flow_veh_h, 0.2 * capacity_veh_h, capacity_veh_h)
        bias_s = routes.along(element_s) - cost_s - self._longer_s(routes, delay_s, passing_veh_h)
        spare_veh_h = np.maximum(capacity_veh_h - flow_veh_h, 0)
        room_veh_h = _TRUSTED[0] * capacity_veh_h + _TRUSTED[1] * spare_veh_h
        wanted_veh_h, paths = (
            veh_h.copy(),
            (
                routes.elements,
                routes.start,
                routes.size,
                group_starts(routes.pair, self._pair_count),
            ),
        )
        for _ in range(_SWEEPS):
            gradient_projection.shift(
                curves, horizon_s, flow_veh_h, element_s, self._mark, *paths, wanted_veh_h, bias_s
            )
        moved_veh_h = self._trusted(routes, wanted_veh_h - veh_h, room_veh_h)
        added_veh_h = self._flows_veh_h(routes, moved_veh_h)
        self._carried += added_veh_h * span_s / 3600
        self._overflow = np.maximum(self._overflow + (added_veh_h - spare_veh_h) * span_s / 3600, 0)
        return moved_veh_h
