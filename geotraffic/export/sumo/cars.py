"""Whole cars from a run's flows.

Their numbers follow the flows as closely as whole numbers can, and their times are random, as
the delay formulas assume. The draws are seeded, so one result always gives the same cars.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts, sum_by
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.results.storage.routes import read_routes

_GOLDEN = (5**0.5 - 1) / 2
_MOST_ROADS = 2000
"""A car that has no destination leaves after so many, as turning shares may go round for ever."""


class Car(NamedTuple):
    """A trip. Its time counts from the run's start."""

    depart_s: float
    roads: Array


def _drawn(cars: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """The row and the column of each whole car, from a table of fractions of cars.

    A row's number is its sum, rounded with the remainder carried on to the next row.
    """
    total = np.cumsum(cars, axis=1)
    count = np.diff(np.floor(np.cumsum(total[:, -1]) + 0.5), prepend=0).astype(np.int64)
    row, nth = expand(count)
    at = (nth + random.random(len(cars))[row]) / count[row] * total[row, -1]
    return row, np.minimum((total[row] <= at[:, None]).sum(axis=1), cars.shape[1] - 1)


def _times_s(cars: Array, edges_s: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Each car's row and time. Steady flow is one span, so that all of it is random."""
    rate = cars / np.diff(edges_s)
    first = np.flatnonzero(np.append(True, ~np.isclose(rate[:, 1:], rate[:, :-1]).all(axis=0)))
    first = np.union1d(first, np.searchsorted(edges_s, 0))
    edges_s = np.append(edges_s[first], edges_s[-1])
    row, span = _drawn(np.add.reduceat(cars, first, axis=1), random)
    return row, random.uniform(edges_s[span], edges_s[span + 1])


def _routed(data: RunData, trips: dict[str, Any], random: np.random.Generator) -> Iterator[Car]:
    """Each pair deals its cars out evenly among its routes, by the shares of their time."""
    routes, edges_s = read_routes(trips["routes"], data.network), trips["edges_s"]
    cars = trips["veh_s"].T[:, trips["rate_row"]].astype(np.float64) * np.diff(edges_s)
    first, share = group_starts(routes.pair, len(cars)), trips["share"]
    routed = np.array([sum_by(routes.pair, each, len(cars)) for each in share.T]).T
    switch_s = edges_s[np.flatnonzero(np.diff(trips["interval"])) + 1]
    lead_s, dealt = trips.get("lead_s", ()), random.random(len(cars))
    cars *= routed[:, trips["interval"]]
    for pair, time_s in zip(*_times_s(cars, edges_s, random), strict=True):
        own_s = switch_s - lead_s[pair, 1:-1] if len(lead_s) else switch_s
        own = share[first[pair] : first[pair + 1]]
        so_far = own[:, np.searchsorted(own_s, time_s, side="right")].cumsum()
        so_far = so_far if so_far[-1] > 0 else own.sum(axis=1).cumsum()
        dealt[pair] = (dealt[pair] + _GOLDEN) % 1
        route = first[pair] + np.searchsorted(so_far, dealt[pair] * so_far[-1])
        start = routes.start[route]
        yield Car(time_s, routes.elements[start : start + routes.size[route] : 2])


def _wandering(
    data: RunData, inflows: dict[str, Array], random: np.random.Generator
) -> Iterator[Car]:
    """Cars that turn by the run's shares. Each road deals its cars out evenly among its turns."""
    turns, count = data.network.whole_turns, len(data.network.roads)
    first, target = group_starts(turns.from_road, count).tolist(), turns.to_road.tolist()
    share = (data.whole_turns["share"] * (data.whole_turns["flow_veh_h"] > 0)).tolist()
    dealt = random.random(count).tolist()
    row, depart_s = _times_s(inflows["cars"].T, inflows["edges_s"], random)
    for car in random.permutation(len(row)):
        roads = [int(inflows["road"][row[car]])]
        while len(roads) < _MOST_ROADS:
            road = roads[-1]
            left = dealt[road] = (dealt[road] + _GOLDEN) % 1
            for turn in range(first[road], first[road + 1]):
                if (left := left - share[turn]) < 0:
                    roads.append(target[turn])
                    break
            else:
                break
        yield Car(depart_s[car], np.array(roads))


def _inflows_from_flows(data: RunData) -> dict[str, Array]:
    """For a result that kept no trips: what each road carries beyond what turns into it."""
    target, count = data.network.whole_turns.to_road, len(data.network.roads)
    turning_veh_h = sum_by(target, data.whole_turns["flow_veh_h"], count)
    veh_h = np.maximum(data.roads["flow_veh_h"] - turning_veh_h, 0)
    duration_s = data.frames.edges_s[-1]
    cars = veh_h[None] * duration_s / 3600
    return {"road": np.arange(len(veh_h)), "edges_s": np.array([0, duration_s]), "cars": cars}


def _from_arm_to_arm(car: Car, network: Network) -> Car:
    """A car without the roads inside junctions, for as far as turns join the others."""
    roads = car.roads[~network.roads.inside_junction[car.roads]].astype(np.int64)
    if len(roads) < len(car.roads):
        gaps = np.flatnonzero(network.whole_turns.rows(roads[:-1], roads[1:]) < 0)
        roads = roads[: gaps[0] + 1] if len(gaps) else roads
    return Car(car.depart_s, roads)


def whole_cars(data: RunData, network: Network) -> list[Car]:
    """The cars of a run and of its warm-up on its `network`, in the order that they set off."""
    random, cars = np.random.default_rng(0), list[Car]()
    inflows = data.driven["inflows"] if data.driven else _inflows_from_flows(data)
    if data.driven and data.driven["trips"]:
        cars += _routed(data, data.driven["trips"], random)
    if len(inflows["road"]):
        cars += _wandering(data, inflows, random)
    cars = [_from_arm_to_arm(car, network) for car in cars]
    return sorted((car for car in cars if len(car.roads)), key=lambda car: car.depart_s)
