"""Local trips that drive past the counted roads, for a fit to choose from.

Two neighbouring counts can differ by more than any mix of long trips explains, as near a car park.
Local trips make up the difference. Each comes from one street and goes to another by its quickest
route, so a scheme can move it like any other trip.
"""

import numpy as np

from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.common.columns import Array, group_starts
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import far_side_deg
from geotraffic.trips.synthetic.trip_ends import pairs_between

_DRAWS, _REACH_M = 6, (50.0, 500.0)
"""So many pairs pass each place. Each end lies between these distances from it."""
_PRIOR_VEH_H, _PRIOR_SHARE = 3.0, 0.01
"""Their flow in all before the fit, and the share of the place's that is added to it. It is small,
so that longer trips are adjusted first."""
_STRAIGHTNESS_DEG = 90.0
"""A bend of this size makes a way on e times less likely."""


def _trip_ends(
    network: Network, usual_veh_h: Array, road: Array, random: np.random.Generator, *, ahead: bool
) -> Array:
    """Where random drives from some roads end, ahead or back. They favour busy, straight ways."""
    roads, turns = network.roads, network.whole_turns
    here, there = (turns.from_road, turns.to_road) if ahead else (turns.to_road, turns.from_road)
    onward = np.flatnonzero((roads.opposite[here] != there) & ~roads.inside_junction[there])
    onward = onward[np.argsort(here[onward], kind="stable")]
    first_way = group_starts(here[onward], len(roads))
    liking = usual_veh_h[there] * np.exp(-np.abs(far_side_deg(network)) / _STRAIGHTNESS_DEG)
    summed_liking = np.append(0, np.cumsum(liking[onward]))
    road, left_m = road.copy(), random.uniform(*_REACH_M, len(road))
    while len(going := np.flatnonzero((left_m > 0) & (np.diff(first_way)[road] > 0))):
        first, end = first_way[road[going]], first_way[road[going] + 1]
        draw = random.uniform(summed_liking[first], summed_liking[end])
        way = (np.searchsorted(summed_liking, draw) - 1).clip(first, end - 1)
        road[going] = there[onward[way]]
        left_m[going] -= roads.length_m[road[going]]
    return road


def passing_trips(
    network: Network,
    runs: list[tuple[int, ...]],
    usual_veh_h: Array,
    flow_veh_h: Array,
    cost_s: Array,
    threads: int,
) -> tuple[Pairs, Routes]:
    """Trips from before each run of elements to beyond it. The flows and costs are per element."""
    count, turns, random = len(network.roads), network.whole_turns, np.random.default_rng(0)
    first, last = np.array([(run[0], run[-1]) for run in runs]).T.repeat(_DRAWS, axis=1)
    before = roads_of(network, first)
    beyond = np.append(np.arange(count), turns.to_road)[last]
    origin = _trip_ends(network, usual_veh_h, before, random, ahead=False)
    destination = _trip_ends(network, usual_veh_h, beyond, random, ahead=True)
    goes_somewhere = (origin != destination) & (network.roads.opposite[origin] != destination)
    pairs = pairs_between(
        network, count + origin[goes_somewhere], count + destination[goes_somewhere]
    )
    routes = Router.on(network, pairs, threads).quickest(cost_s, np.full(len(pairs), np.inf))[1]
    prior_veh_h = (_PRIOR_VEH_H + _PRIOR_SHARE * flow_veh_h[first[goes_somewhere]]) / _DRAWS
    return pairs, routes.carrying(prior_veh_h)
