"""Fits the demand to counts, so that the simulated flows match them, and says how well it does."""

from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np
from scipy import sparse

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.assignment.static.gradient_projection import FREE, PER_CAPACITY, RANDOMNESS
from geotraffic.calibration.counts.candidate_trips import (
    EXTRA_SHARE,
    MOST_PASSED,
    busiest,
    on_one_road,
    straight_trips,
    street_sites,
    with_more_trips,
)
from geotraffic.calibration.counts.count_places import CountPlaces
from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.counts.counted_mix import uncounted_routes, with_counted_units
from geotraffic.calibration.counts.folds import CountSites
from geotraffic.calibration.counts.kriging import FlowField, prior_level
from geotraffic.calibration.counts.lane_correction import MOST_LANES, raised_lanes, with_more_lanes
from geotraffic.calibration.counts.matrix_estimation import Targets, adjusted, incidence
from geotraffic.calibration.counts.passing_trips import passing_trips
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.calibration.counts.validation import Calibration
from geotraffic.calibration.flow_ranges import COUNTED_SPREAD
from geotraffic.common.columns import Array, max_by, sum_by
from geotraffic.common.progress import Progress, silent
from geotraffic.common.wording import counted
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.trips.synthetic.trial_loading import element_veh_h, trial, tried
from geotraffic.trips.synthetic.trip_lengths import driving_shares, short_trips_m
from geotraffic.trips.synthetic.usual_flows import road_traits, usual_veh_h

COUNT_TOLERANCE = (10, 100), (0.1, 0.2)
"""By the number of counts. Where there are many, each has others to speak against its noise."""
ESTIMATE_TOLERANCE, CAPACITY_TOLERANCE, LENGTH_TOLERANCE = 0.2, 0.1, 0.3
SHORT_TRIP_LEEWAY = 2.5
"""Counts may call for so many times the short trips of the survey, which is mostly of suburbs."""
FULLEST = 0.95
"""The share of its capacity that adjusted trips may put on a road or a turn."""
FULLEST_GUESSED = 0.8
"""The share of capacity that synthetic trips may fill where nothing is counted."""
CORRECTIONS = 2
"""Simulations whose difference from the routes' flows is taken off the targets."""
_FIT_WIDENING = 1.05
"""The simulated flows are a little further from the truth than the estimates."""
_ENOUGH_COUNTS = 50
"""Estimates from fewer are trusted less, lest they add traffic that the counts rule out."""
_SHORT_ROAD_M = 70.0
_LARGEST_SHORTFALL = 0.3
_CROWDED = 0.7
"""Beyond this share of its ceiling, a road or a turn is held to it."""
_RELIEF = 0.7
"""The share of what a jam holds back that is taken off its roads. Other jams cause the rest."""


class _Fitter:
    """Fits one prior to the counts in each of some masks."""

    def __init__(
        self,
        prior: BaseTrips,
        resolved: ResolvedScenario,
        given: MatchedCounts,
        masks: list[Array],
        threads: int,
    ) -> None:
        network, self._resolved = prior.network, resolved
        self._given, self._matched, self._masks = given, np.flatnonzero(given.used), masks
        self._seen = seen = given.counted.take(self._matched)
        self._veh_h = veh_h = given.target_veh_h[self._matched]
        self._weights = weights = seen.weights()
        curves = Assigner(network, resolved, prior.pairs, threads).curves(prior)
        elements, traits = weights.shape[1], road_traits(network, threads)
        typical_veh_h, synthetic = usual_veh_h(traits), prior.table is None
        self._places = places = CountPlaces(network, given, self._matched)
        self._sites = sites = street_sites(network, typical_veh_h, apart=places.are_by_direction)
        length_m = network.roads.length_m[sites.indices[sites.indptr[:-1]]]
        self._long_sites = length_m >= min(np.median(length_m), _SHORT_ROAD_M)
        straight = straight_trips(network, typical_veh_h, curves, prior.pair_veh_h.sum(), threads)
        used, route_veh_h = incidence(prior.routes, elements), prior.routes.veh_h
        counts = seen.weights(np.maximum(seen.shares(used, route_veh_h), 0.01))
        flows = typical_veh_h if synthetic else None, straight.flows
        field = FlowField(network, counts, sites, used, route_veh_h, *flows)
        # A table's fit takes only the spread from these, and that is of the first mask.
        self._estimated = field.estimate(veh_h, masks if synthetic else masks[:1])
        if synthetic:
            others = sites[self._long_sites].indices
            others = busiest(
                network, others[~seen.touched(network)[others]], typical_veh_h, MOST_PASSED
            )
            watched = sorted({*seen.seen_runs, *((road,) for road in others.tolist())})
            flow_veh_h, free_s = used @ route_veh_h, curves[:, FREE].copy()
            local = passing_trips(network, watched, typical_veh_h, flow_veh_h, free_s, threads)
            extra = replace(straight.routes, veh_h=EXTRA_SHARE * straight.routes.veh_h)
            trips = with_more_trips(prior.pairs, prior.routes, straight.pairs, extra)
            pairs, routes = with_more_trips(*trips, *local)
            prior, used = replace(prior, pairs=pairs, routes=routes), incidence(routes, elements)
        self._prior, self._incidence = prior, used
        self._goes_nowhere = on_one_road(network, prior.routes)

    def spread(self) -> Array:
        """For each road, how unsure the fit to the first mask is (see `flow_ranges.py`)."""
        network, sites = self._prior.network, self._sites.tocoo()
        spread = np.full(len(network.roads), self._estimated.far_spread)
        spread[sites.col] = self._estimated.spread[sites.row]
        counted_roads = self._weights.indices[self._weights.indices < len(spread)]
        spread[counted_roads] = 0
        return np.maximum(_FIT_WIDENING * spread, COUNTED_SPREAD)

    def _simulated(
        self, base: BaseTrips, threads: int, progress: Progress = silent
    ) -> tuple[Array, Array]:
        """Each element's flow in veh/h, and the share of its routes' flow that jams keep back."""
        totals, excess = trial(base, self._resolved, threads, progress)
        return element_veh_h(totals, self._resolved.duration_s), excess

    def shares(self, base: BaseTrips) -> Array:
        """Under fitted trips: the share of the cars entering each counted run that finish it."""
        return self._seen.shares(self._incidence, base.routes.veh_h)

    def _fitted_weights(self, base: BaseTrips) -> sparse.csr_array:
        return self._seen.weights(self.shares(base))

    def _estimates(self, number: int) -> tuple[sparse.csr_array, Array]:
        """The streets without a count in a mask, and the flow that each probably has."""
        if self._prior.table is not None:  # it is trusted where the counts are silent
            return self._sites[:0], np.empty(0)
        touched = self._seen.take(self._masks[number]).touched(self._prior.network)
        # Short roads add work and little else: their flow follows from that of their neighbours.
        uncounted = (self._sites @ touched == 0) & self._long_sites
        return self._sites[uncounted], self._estimated.veh_h[number, uncounted]

    def _short_trips(self, prior_veh_h: Array) -> Targets:
        """Ceilings on the vehicle-km of short trips, which would else explain any count."""
        network, routes = self._prior.network, self._prior.routes
        road_veh_h = (self._incidence @ prior_veh_h)[: len(network.roads)]
        driven_km = road_veh_h @ network.roads.length_m / 1000
        most_km = SHORT_TRIP_LEEWAY * driving_shares(network) * driven_km
        bands = len(most_km) if self._prior.table is None else 0  # a table has its own lengths
        passing = sparse.csr_array(short_trips_m(network, routes)[:bands] / 1000)
        return Targets.of(passing, most_km[:bands], LENGTH_TOLERANCE, ceiling=True)

    def _with_room(self, wanted: Routes, known: Array, threads: int) -> tuple[Assigner, list[str]]:
        """An assigner with the lanes that the `wanted` flows need, and a warning on those."""
        first, pairs = self._prior.network, self._prior.pairs
        network, count, flow_veh_h = first, len(first.roads), self._incidence @ wanted.veh_h
        network = with_counted_units(
            network, self._given, self._matched[known], wanted, self._incidence
        )
        assigner = Assigner(network, self._resolved, pairs, threads)
        places = self._places
        proved_veh_h = np.minimum(places.one_way_veh_h, places.elsewhere_veh_h(known))
        counted_veh_h = max_by(places.road[known], proved_veh_h[known], count)
        for _ in range(MOST_LANES):
            if network is not assigner.network:
                assigner = Assigner(network, self._resolved, pairs, threads)
            curves = assigner.curves(assigner.base_trips(np.empty(0), wanted))
            load = flow_veh_h * curves[:, PER_CAPACITY]
            network = with_more_lanes(network, counted_veh_h, load[:count])
            if np.array_equal(network.roads.lanes, assigner.network.roads.lanes):
                break
        return assigner, raised_lanes(first, assigner.network)

    def _base_trips(self, assigner: Assigner, route_veh_h: Array) -> BaseTrips:
        """The prior's routes with other flows, and with signals that are timed for those."""
        prior, routes = self._prior, replace(self._prior.routes, veh_h=route_veh_h)
        base = assigner.base_trips(sum_by(routes.pair, route_veh_h, len(prior.pairs)), routes)
        return replace(
            base,
            table=prior.table,
            synthetic=prior.synthetic,
            unroutable_veh_h=prior.unroutable_veh_h,
        )

    def fit(self, number: int, threads: int, progress: Progress = silent) -> BaseTrips:
        """The base that fits the counts in one of the masks, by the steps in `demand.md`."""
        prior, on_routes, known = self._prior, self._incidence, self._masks[number]
        counted_elements, veh_h = self._weights[known].indices, self._veh_h[known]

        # First the routes' flows are adjusted to the counts and the estimates, whatever the room.
        tolerance = float(np.interp(len(veh_h), *COUNT_TOLERANCE))
        counts = Targets.of(self._seen.take(known).passing(on_routes), veh_h, tolerance)
        prior_veh_h = prior.routes.veh_h * prior_level(veh_h, counts.passing @ prior.routes.veh_h)
        if prior.table is None:
            stray = uncounted_routes(prior.network, self._given, self._matched[known], on_routes)
            prior_veh_h[stray | self._goes_nowhere] = 0
        sites, site_veh_h = self._estimates(number)
        tolerance = ESTIMATE_TOLERANCE * max(_ENOUGH_COUNTS / len(veh_h), 1)
        estimates = Targets.of(sites @ on_routes, site_veh_h, tolerance)
        lengths = self._short_trips(prior_veh_h)
        route_veh_h, factors = adjusted(prior_veh_h, self._goes_nowhere, counts, estimates, lengths)

        # The network gets the lanes that those flows need.
        wanted = replace(prior.routes, veh_h=route_veh_h)
        assigner, guesses = self._with_room(wanted, known, threads)
        base = self._base_trips(assigner, route_veh_h)

        # Then they are adjusted again under a ceiling for each crowded road and turn. From the
        # second time on, the targets allow for how the simulated flows differ from the routes'.
        count = on_routes.shape[0]
        bias_veh_h, jam_ceiling_veh_h = np.zeros(count), np.full(count, np.inf)
        crowded, held_back = np.empty(0, np.int64), np.zeros(0)
        fullest = np.full(count, FULLEST if prior.table else FULLEST_GUESSED)
        fullest[counted_elements] = fullest[roads_of(prior.network, counted_elements)] = FULLEST
        for correction in range(CORRECTIONS + 1):
            routed_veh_h, curves = on_routes @ base.routes.veh_h, assigner.curves(base)
            if correction:
                simulated_veh_h, held_back = self._simulated(base, threads, progress)
                progress("Fitting to counts", 0)
                relieved_veh_h = routed_veh_h * (1 - held_back * _RELIEF)
                jam_ceiling_veh_h = np.where(held_back > 0, relieved_veh_h, jam_ceiling_veh_h)
                bias_veh_h = np.maximum(
                    simulated_veh_h - routed_veh_h, -_LARGEST_SHORTFALL * routed_veh_h
                )
            ceiling_veh_h = np.minimum(fullest / curves[:, PER_CAPACITY], jam_ceiling_veh_h)
            can_queue = curves[:, RANDOMNESS] > 0
            is_crowded = can_queue & (routed_veh_h > _CROWDED * ceiling_veh_h)
            # Earlier ceilings keep their places, as `factors` has one for each in that order.
            crowded = np.append(crowded, np.setdiff1d(np.flatnonzero(is_crowded), crowded))
            count_bias_veh_h = self._fitted_weights(base)[known] @ bias_veh_h
            route_veh_h, factors = adjusted(
                prior_veh_h,
                self._goes_nowhere,
                replace(counts, veh_h=np.maximum(veh_h - count_bias_veh_h, 0)),
                replace(estimates, veh_h=np.maximum(site_veh_h - sites @ bias_veh_h, 0)),
                lengths,
                Targets.of(
                    on_routes[crowded], ceiling_veh_h[crowded], CAPACITY_TOLERANCE, ceiling=True
                ),
                start=factors,
            )
            base = self._base_trips(assigner, route_veh_h)
        if held_back.any():  # the last adjustment may have moved a jam, and not cleared it
            base = tried(base, self._resolved, threads, progress)
        return replace(base, warnings=[*guesses, *prior.warnings])

    def held_out_veh_h(self, number: int, progress: Progress) -> Array:
        """The simulated flows at the counts outside a mask, after fitting to those in it."""
        base = self.fit(number, 1, progress)
        simulated_veh_h = self._simulated(base, 1, progress)[0]
        return self._fitted_weights(base)[~self._masks[number]] @ simulated_veh_h


def _cross_validated(fitter: _Fitter, fold: Array, threads: int, progress: Progress) -> Array:
    """Each count's flow by a fit without its fold; NaN for the folds that Ctrl-C cut short."""
    held_out_veh_h, folds, is_over = np.full(len(fold), np.nan), int(fold.max()) + 1, Event()

    def heed_stop(_doing: str, _share: float) -> None:
        if is_over.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(threads)
    try:
        with suppress(KeyboardInterrupt):
            progress("Cross-validating" if folds else "Fitting to counts", 0)
            predict = partial(fitter.held_out_veh_h, progress=heed_stop)
            for number, predicted_veh_h in enumerate(pool.map(predict, range(1, folds + 1))):
                held_out_veh_h[fold == number] = predicted_veh_h
                progress("Cross-validating", (number + 1) / folds)
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)
    return held_out_veh_h


def calibrate(
    prior: BaseTrips,
    resolved: ResolvedScenario,
    counts: MatchedCounts,
    folds: int | None,
    threads: int,
    progress: Progress,
) -> tuple[BaseTrips, Calibration]:
    """Fit the demand in a scenario without changes, and cross-validate the whole fit."""
    network, used = prior.network, np.flatnonzero(counts.used)
    progress("Fitting to counts", 0)
    sites = CountSites(network, counts.counted.take(used).weights(), counts.lonlat[used])
    fold = sites.folds(folds)
    folds, held_out_veh_h = int(fold.max()) + 1, np.full(len(counts.label), np.nan)
    masks = [np.ones(len(used), bool), *(fold != number for number in range(folds))]
    fitter = _Fitter(prior, resolved, counts, masks, threads)
    base = fitter.fit(0, threads, progress)
    held_out_veh_h[used] = _cross_validated(fitter, fold, threads, progress)

    source = "synthetic, and adjusted" if prior.table is None else "the trip table, adjusted"
    assumption = (
        f"The demand is {source} until the simulated flows fit {counted(len(used), 'count')}."
    )
    done = len(np.unique(fold[np.isfinite(held_out_veh_h[used])]))
    calibration = Calibration(
        network, counts, held_out_veh_h, done, done < folds, sites, fitter.shares(base)
    )
    base = replace(
        base,
        spread=np.maximum(fitter.spread(), sites.least_spread()),
        assumptions=[assumption, *(prior.assumptions if prior.table else [])],
    )
    return base, calibration
