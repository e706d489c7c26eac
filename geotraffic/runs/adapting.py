"""Fits a baseline to a scenario's own network, and adds the trips of its developments."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, Table, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.moment import DAY_S
from geotraffic.control.bends import far_side_deg
from geotraffic.control.plan import SignalPlan
from geotraffic.control.webster import controlled_turns
from geotraffic.demand.carrying import Carrier
from geotraffic.demand.developments import spread
from geotraffic.demand.placing import PlacedTrips
from geotraffic.demand.ranges import uncounted_spread
from geotraffic.demand.routes import Pairs
from geotraffic.network.editing import Lineage
from geotraffic.network.model import Network
from geotraffic.runs.baseline import Baseline
from geotraffic.setting.developments import PlacedDevelopment
from geotraffic.setting.model import Setting


def _plans(base: Baseline, network: Network, carrier: Carrier) -> dict[int, SignalPlan]:
    """The plans of the signals with no new approach. A new turn goes with the likest old one."""
    origin, bend_deg, plans = network.turns.from_road, far_side_deg(network), {}
    signal, controlled = (
        network.junctions.signal[network.roads.end[origin]],
        controlled_turns(network),
    )
    for plan in base.plans.values():
        turns = carrier.turn[plan.turns]
        turns, green = turns[turns >= 0], plan.green[turns >= 0]
        numbers = set(signal[turns].tolist())
        if len(numbers) != 1 or (number := numbers.pop()) not in controlled:
            continue
        wanted = np.union1d(controlled[number], turns)
        if number not in plans and np.isin(origin[wanted], origin[turns]).all():
            unlike = np.abs(bend_deg[wanted, None] - bend_deg[turns]) + (wanted[:, None] != turns)
            likest = (unlike + 1000 * (origin[wanted, None] != origin[turns])).argmin(axis=1)
            plans[number] = replace(plan, turns=wanted, green=green[likest])
    return plans


def carried(base: Baseline, network: Network, lineage: Lineage) -> Baseline:
    """The same trips on another network, with the routes and the plans that still fit it."""
    carrier = Carrier(base.network, network, lineage)
    (pairs, moving_s), (routes, rows) = carrier.pairs(base.pairs), carrier.routes(base.routes)
    turn_veh_h = routes.flows_veh_h(len(network.roads) + len(network.turns))[len(network.roads) :]
    turn_veh_h[carrier.turn[carrier.turn >= 0]] = base.turn_veh_h[carrier.turn >= 0]
    spread_here = None
    if base.spread is not None:
        spread_here = uncounted_spread(network)
        spread_here[lineage.new] = base.spread[lineage.old]
    return replace(
        base,
        network=network,
        spread=spread_here,
        pairs=pairs,
        table=base.placed(),
        routes=routes,
        habit_s=None if base.habit_s is None else base.habit_s[rows],
        plans=_plans(base, network, carrier),
        turn_veh_h=turn_veh_h,
        moving_s=moving_s if base.moving_s is None else moving_s + base.moving_s,
        balanced=False,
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


def _with_developments(base: Baseline, setting: Setting) -> Baseline:
    table, count = base.placed(), len(base.pairs)
    for development in setting.developments:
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
                    (max(first, 0), min(last, setting.duration_s, DAY_S))
                    for first, last in windows_s
                    if first < DAY_S
                ]
            table = _with_trips(table, pairs, veh_h * share, places, windows_s)
    added_veh_h = table.veh_h_between(0, setting.duration_s)[count:]
    moving_s = None if base.moving_s is None else np.append(base.moving_s, 0 * added_veh_h)
    pair_veh_h = np.append(base.pair_veh_h, added_veh_h)
    return replace(
        base,
        pairs=table.pairs,
        pair_veh_h=pair_veh_h,
        table=table,
        added_pairs=len(added_veh_h),
        moving_s=moving_s,
        balanced=False,
    )


def adapted(base: Baseline, setting: Setting) -> Baseline:
    """The base's trips, and those that the scenario adds, on the network that it builds."""
    if setting.lineage is not None:
        base = carried(base, setting.network, setting.lineage)
    return _with_developments(base, setting) if setting.developments else base
