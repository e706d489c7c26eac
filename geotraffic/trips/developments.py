"""The trips of a new development, which go where the trips near it go."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.nearby_streets import end_points_m
from geotraffic.assignment.od_demand import PlacedTrips
from geotraffic.assignment.routes import Pairs
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, Table, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.time_of_week import DAY_S
from geotraffic.network.connectivity import TripEnds
from geotraffic.network.model import Network
from geotraffic.scenario.resolved.developments import PlacedDevelopment
from geotraffic.scenario.resolved.model import ResolvedScenario

NEARBY_M = 300.0
"""A trip counts less as a model by a factor e for each such distance of its end from the place."""
_MOST_FAR_ENDS = 150


def spread(
    network: Network, pairs: Pairs, pair_veh_h: Array, junction: int, *, arriving: bool
) -> tuple[Pairs, Array, Array]:
    """Pairs from a junction, or to it, that have a route; each one's share; and its model pair."""
    near, far = (pairs.destination, pairs.origin) if arriving else (pairs.origin, pairs.destination)
    ends, row = np.unique(near, return_inverse=True)
    junctions = network.junctions
    here_m = network.plane.to_m(np.array([[junctions.lon[junction], junctions.lat[junction]]]))
    away_m = np.hypot(
        *(end_points_m(network, pairs, ends, network.plane, arriving=arriving) - here_m).T
    )[row]
    weight = pair_veh_h * np.exp(-np.minimum(away_m / NEARBY_M, 600))
    order = np.argsort(-weight, kind="stable")
    far_ends, first = np.unique(far[order], return_index=True)
    share, model = sum_by(far, weight, int(far.max()) + 1)[far_ends], order[first]

    own = np.flatnonzero((network.roads.end if arriving else network.roads.start) == junction)
    own = np.array(TripEnds(network).finishing(own.tolist()), np.int64) if arriving else own
    here = np.full(len(far_ends), len(pairs.first_road) - 1)
    first_road = np.append(pairs.first_road, len(pairs.road) + len(own))
    sides = (far_ends, here) if arriving else (here, far_ends)
    new = Pairs(first_road, np.append(pairs.road, own), *sides)
    cost = network.whole_turns.elements(network.roads.length_m)
    share *= np.isfinite(Router.on(network, new, 1).quickest(cost, np.zeros(len(new)))[0])
    # An even sample keeps the small and distant flows in their proportion.
    marks = (np.arange(_MOST_FAR_ENDS) + 0.5) / _MOST_FAR_ENDS * share.sum()
    rows = np.flatnonzero(share)
    if len(rows) > _MOST_FAR_ENDS:
        rows, times = np.unique(np.searchsorted(np.cumsum(share), marks), return_counts=True)
        share[rows] = times
    return (
        Pairs(new.first_road, new.road, new.origin[rows], new.destination[rows]),
        share[rows] / share[rows].sum(),
        model[rows],
    )


def _places(
    table: PlacedTrips, development: PlacedDevelopment, models: Array, arriving: bool
) -> Table:
    """The far places of some model pairs, with the development at the near end."""
    place = np.zeros(len(table.pairs), np.int64)
    place[table.pair] = table.place
    places = {name: column[place[models]] for name, column in table.places.items()}
    near = "destination" if arriving else "origin"
    places[near][:] = development.name
    places[f"{near}_lon"][:], places[f"{near}_lat"][:] = development.lonlat
    return places


def _with_trips(
    table: PlacedTrips,
    pairs: Pairs,
    veh_h: Array,
    places: Table,
    windows_s: list[tuple[float, float]],
) -> PlacedTrips:
    """The table with some more pairs, whose ends go on from its own."""
    old, (window, k) = table.pairs, np.divmod(np.arange(len(windows_s) * len(pairs)), len(pairs))
    start_s, end_s = np.array(windows_s).T
    return PlacedTrips(
        pairs=replace(
            pairs,
            origin=np.append(old.origin, pairs.origin),
            destination=np.append(old.destination, pairs.destination),
        ),
        row=np.append(table.row, len(table.start_s) + window),
        pair=np.append(table.pair, len(old) + k),
        veh_h=np.append(table.veh_h, veh_h[k]),
        place=np.append(table.place, len(table.places["origin"]) + k),
        start_s=np.append(table.start_s, start_s),
        end_s=np.append(table.end_s, end_s),
        places={name: np.append(column, places[name]) for name, column in table.places.items()},
    )


def with_developments(base: BaseTrips, resolved: ResolvedScenario) -> BaseTrips:
    """The trips, and those that a scenario adds."""
    if not resolved.developments:
        return base
    table, count = base.placed(), len(base.pairs)
    for development in resolved.developments:
        for veh_h, arriving in zip(development.veh_h, (False, True), strict=True):
            if not veh_h:
                continue
            model_veh_h = sum_by(np.arange(count), base.pair_veh_h, len(table.pairs))
            pairs, share, models = spread(
                base.network, table.pairs, model_veh_h, development.junction, arriving=arriving
            )
            if not len(pairs):
                raise InputError(
                    f"{development.name} has no route {'from' if arriving else 'to'} where other "
                    "trips go. Move it nearer to a street that is connected."
                )
            places = _places(table, development, models, arriving)
            windows_s = development.windows_s
            if windows_s != [(-np.inf, np.inf)]:
                windows_s = [
                    (max(first, 0), min(last, resolved.duration_s, DAY_S))
                    for first, last in windows_s
                    if first < DAY_S
                ]
            table = _with_trips(table, pairs, veh_h * share, places, windows_s)
    added_veh_h = table.veh_h_between(0, resolved.duration_s)[count:]
    moving_s = None if base.moving_s is None else np.append(base.moving_s, 0 * added_veh_h)
    pair_veh_h = np.append(base.pair_veh_h, added_veh_h)
    return replace(
        base,
        pairs=table.pairs,
        pair_veh_h=pair_veh_h,
        table=table,
        added_pairs=len(added_veh_h),
        reference=base.reference
        and base.reference.part(np.arange(len(base.routes.pair)), len(pair_veh_h)),
        moving_s=moving_s,
        balanced=False,
    )
