"""Fits the running speeds to measured trip times, and says how well that predicts other trips."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.dynamic_equilibrium import one_loading
from geotraffic.assignment.loading.output_grid import totals_only
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.assignment.routes import Pairs
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.calibration.speeds.friction_model import FrictionModel
from geotraffic.common.columns import Array, Table, expand, max_by, offsets
from geotraffic.common.errors import InputError
from geotraffic.common.progress import Progress
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.network.model import Network
from geotraffic.network.part_time import SHUT
from geotraffic.network.side_friction import with_friction
from geotraffic.readers.surveys.trip_times import TripTimes
from geotraffic.results.measures.roads_and_turns import road_measures
from geotraffic.results.travel_times.legs import mean_times_s
from geotraffic.results.travel_times.open_roads import Ways
from geotraffic.scenario.resolved.model import ResolvedScenario

REACH_M = 200.0
"""A trip with an end further than this from every road is left out."""
FOLDS, _LEAST_FOR_CROSS_VALIDATION = 5, 4
_TRESPASS = 10.0
"""The perceived cost of a street for access only, as a multiple of its travel time."""


class TimedRoutes:
    """The quickest routes of some trips, from and to the nearest points on the roads."""

    def __init__(self, network: Network, trips: TripTimes, threads: int) -> None:
        self._network, self._threads, count = network, threads, len(trips.seconds)
        self._open = network.roads.part_time != SHUT
        ways = Ways(network, self._open, np.zeros(len(network.whole_turns), bool))
        spots: list[dict[int, float]] = [{}] * (2 * count)
        self.placed = np.zeros(count, bool)
        for connected in False, True:
            locate = partial(ways.locate, connected=connected, reach_m=REACH_M)
            for row in np.flatnonzero(~self.placed).tolist():
                with suppress(InputError):
                    start = locate(tuple(trips.origin[row]), "origin")
                    end = locate(tuple(trips.destination[row]), "destination")
                    spots[row], spots[count + row] = start, end
            self._place(spots)
            self.placed = self.driven(network.roads.length_m).sum(axis=1) > 0
            if self.placed.all():
                break

    def _place(self, spots: list[dict[int, float]]) -> None:
        """For each end's roads, find the share that lies before the origin or after the goal."""
        count, rows = len(spots) // 2, np.arange(len(spots) // 2)
        self._pairs = pairs = Pairs.between([list(each) for each in spots], rows, count + rows)
        self._end = expand(np.diff(pairs.first_road))[0]
        along = np.array([m for each in spots for m in each.values()])
        along = along / self._network.roads.length_m[pairs.road]
        self._undriven = np.where(self._end < count, along, 1 - along)

    def driven(self, time_s: Array) -> sparse.csr_array:
        """Shaped (trips, roads): the share of each road that each trip drives."""
        network, pairs, count = self._network, self._pairs, len(self._pairs)
        deterrence = np.where(network.roads.destination_only, _TRESPASS, 1)
        cost_s = np.where(self._open, time_s, np.inf) * deterrence
        saved_s = self._undriven * np.minimum(cost_s[pairs.road], 1e6)
        most_s = max_by(self._end, saved_s, 2 * count)
        extra_s = most_s[self._end] - saved_s
        router = Router.on(network, replace(pairs, extra_s=extra_s), self._threads)
        routes = router.quickest(network.whole_turns.elements(cost_s), np.full(count, np.inf))[1]
        route, road = routes.roads(network)
        size = np.bincount(route, minlength=len(routes.pair))
        share, first = np.ones(len(road)), offsets(size)
        undriven = sparse.csr_array(
            (self._undriven, (self._end, pairs.road)), (2 * count, len(time_s))
        )
        for at, end in (first[:-1], routes.pair), (first[1:] - 1, count + routes.pair):
            share[at] -= undriven[end, road[at]] if len(at) else 0
        # A trip that ends further back on its first road has run in the other direction, if any.
        road = np.where(share < 0, network.roads.opposite[road], road)
        columns = np.abs(share) * (road >= 0), (np.repeat(routes.pair, size), np.maximum(road, 0))
        return sparse.csr_array(columns, shape=(count, len(time_s)))


class SpeedFit:
    """The fit of one network to some measured trips. Each `refit` starts from the first guess."""

    def __init__(
        self, resolved: ResolvedScenario, trips: TripTimes, folds: int | None, threads: int
    ) -> None:
        self._trips, self._threads, network = trips, threads, resolved.network
        self._routes = routes = TimedRoutes(network, trips, threads)
        if not routes.placed.any():
            raise InputError(
                f"{trips.file_name}: none of its trips has a route on the network, with both ends "
                f"within {REACH_M:g} m of a road. Check the coordinates and their order."
            )
        self._model = FrictionModel(
            network, resolved.roads.friction_s_km, resolved.roads.friction_fixed
        )
        count = int(routes.placed.sum())
        self.folds = min(FOLDS if folds is None else folds, count)
        if self.folds < 2 or count < _LEAST_FOR_CROSS_VALIDATION:
            self.folds = 0
        self._held_out_s = np.full(len(trips.seconds), np.nan)
        self._waiting_s = np.zeros(len(network.roads))

    def refit(
        self, base: BaseTrips, resolved: ResolvedScenario, progress: Progress
    ) -> tuple[BaseTrips, ResolvedScenario]:
        """Simulate, and give the roads the friction that explains what the waiting does not."""
        timeline = build_timeline(base, resolved, self._threads)
        grid = totals_only(resolved)
        loading = one_loading(timeline, resolved, grid, self._threads, progress)
        progress("Fitting to trip times", 0)
        speed_kmh = road_measures(timeline, loading, resolved.duration_s)["speed_kmh"]
        running_s = self._model.running_s(resolved.roads.friction_s_km)
        self._waiting_s = np.maximum(mean_times_s(base.network, speed_kmh) - running_s, 0)
        friction_s_km = self._fit(self._routes.placed)
        return (
            replace(base, network=with_friction(base.network, friction_s_km)),
            replace(resolved, roads=replace(resolved.roads, friction_s_km=friction_s_km)),
        )

    def _fit(self, known: Array) -> Array:
        return self._model.fit(self._routes.driven, self._waiting_s, self._trips.seconds, known)

    def cross_validate(self, progress: Progress) -> None:
        """Predict each fold of the trips from the others, with the waiting of the last `refit`."""
        placed = self._routes.placed
        fold = np.full(len(placed), -1)
        fold[placed] = np.random.default_rng(0).permutation(placed.sum()) % max(self.folds, 1)
        for number in range(self.folds):
            progress("Cross-validating trip times", number / self.folds)
            time_s = self._model.running_s(self._fit(placed & (fold != number))) + self._waiting_s
            trip_s = self._routes.driven(time_s) @ time_s
            self._held_out_s[fold == number] = trip_s[fold == number]

    def described(self, base: BaseTrips) -> BaseTrips:
        """The base, with the fit's assumption and warnings added."""
        trips, placed = self._trips, self._routes.placed
        warnings = list(trips.warnings)
        if not placed.all():
            warnings.append(
                Remark(
                    f"{trips.file_name}: left out {counted((~placed).sum(), 'trip')} with no "
                    f"route, or an end over {REACH_M:g} m from any road, the first on line "
                    f"{trips.line[~placed][0]}."
                )
            )
        sentence = (
            f"The free-flow speeds are fitted to {counted(placed.sum(), 'measured trip')}. They "
            "stand for all the time that the simulated junctions and queues do not explain."
        )
        return replace(
            base, assumptions=[*base.assumptions, sentence], warnings=warnings + base.warnings
        )

    def report(self, network: Network, roads: Table) -> tuple[Table, dict[str, Any]]:
        """The table of the trips against a run's speeds, and the summary of the fit."""
        trips, time_s = self._trips, mean_times_s(network, roads["speed_kmh"])
        driven = TimedRoutes(network, trips, self._threads).driven(time_s)
        matched = self._routes.placed & (driven.sum(axis=1) > 0)
        simulated_s = np.where(matched, driven @ time_s, np.nan)
        total_s = max(trips.seconds[matched].sum(), 1)
        ends = np.hstack([trips.origin, trips.destination]).T
        table = dict(zip(("from_lon", "from_lat", "to_lon", "to_lat"), ends, strict=True))
        table |= {
            "seconds": trips.seconds,
            "simulated_s": simulated_s,
            "held_out_s": self._held_out_s,
        }
        miss_s = (simulated_s - trips.seconds)[matched]
        held_out_share = float(np.abs(self._held_out_s - trips.seconds)[matched].sum() / total_s)
        return table, {
            "trips": trips.rows,
            "matched": int(matched.sum()),
            "error_share": float(np.abs(miss_s).sum() / total_s),
            "bias_share": float(miss_s.sum() / total_s),
            "held_out_error_share": held_out_share if self.folds else None,
            "folds": self.folds,
        }
