"""Compiled work on trips through time: it follows each route's departures through travel times.

A route's departures are cut into *slices*. The first and the last car of a slice are followed, and
the cars between them keep their order and stay evenly spread. A *leg* is a road together with the
way off it: leg r ends the trip on road r, and leg `roads + t` takes turn t.
"""

from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined

_TIGHTEST = 0.02
"""A slice takes at least this share of the time to pass that it took to set off."""


class TravelTimes(NamedTuple):
    """Travel times, at evenly spaced times of entering."""

    first_s: float
    step_s: float
    leg_s: Array
    """Shaped (legs, times of entering)."""
    origin_s: Array
    """Per road: the wait of the trips that start on it."""


class Paths(NamedTuple):
    """Routes as in `Routes`, and how each pair's trips split between them."""

    first_route: Array
    start: Array
    size: Array
    elements: Array
    share: Array
    """Shaped (routes, intervals of choice)."""


class Departures(NamedTuple):
    """When each pair's trips set off."""

    marks: Array
    """The edges of the slices; those of the periods and of the intervals are among them."""
    period: Array
    """Per slice."""
    rate: Array
    """Shaped (periods, pairs)."""
    edges: Array
    """Of the intervals of choice."""
    lead: Array
    """Shaped (pairs, edges), or without rows: how much earlier each edge comes for a pair."""


class Slices(NamedTuple):
    """Room for one pair's slices."""

    edge: Array
    period: Array
    interval: Array
    cars: Array
    time: Array


@inlined
def _time_on(rows: Array, row: int, times: TravelTimes, entering: float) -> float:
    """The travel time in a row at the time of `entering`, interpolated linearly."""
    at = min(max((entering - times.first_s) * (1.0 / times.step_s), 0.0), rows.shape[1] - 1.000001)
    column = int(at)
    return rows[row, column] + (at - column) * (rows[row, column + 1] - rows[row, column])


@inlined
def _leg(paths: Paths, route: int, k: int) -> int:
    """The k-th leg of a route: the turn off its k-th road, or else its last road."""
    return paths.elements[paths.start[route] + min(2 * k + 1, paths.size[route] - 1)]


@inlined
def _drive(rows: Array, row: int, times: TravelTimes, time: Array, first: int, last: int) -> None:
    """Advance the slices' edges `time[first : last + 1]` by the travel time in a row."""
    for k in range(first, last + 1):
        time[k] += _time_on(rows, row, times, time[k])


@inlined
def _cut(pair: int, departures: Departures, slices: Slices) -> int:
    """Cut a pair's departures at the marks and at its own edges, and return the slices' number."""
    marks, edges, count, interval = departures.marks, departures.edges, 0, 0
    slices.edge[0] = marks[0]
    for k in range(len(marks) - 1):
        while slices.edge[count] < marks[k + 1]:
            end = edges[interval + 1]
            if len(departures.lead):
                end -= departures.lead[pair, interval + 1]
            if end <= slices.edge[count] + 1e-6 and interval + 2 < len(edges):
                interval += 1
                continue
            slices.period[count], slices.interval[count] = departures.period[k], interval
            count += 1
            slices.edge[count] = (
                end if slices.edge[count - 1] < end < marks[k + 1] - 1e-6 else marks[k + 1]
            )
    return count


@inlined
def _set_off(
    pair: int, route: int, count: int, paths: Paths, departures: Departures, slices: Slices
) -> tuple[int, int]:
    """Fill in a route's cars and their times of departure. Returns the slices that have any."""
    first, last = count, 0
    for k in range(count):
        rate = departures.rate[slices.period[k], pair] * paths.share[route, slices.interval[k]]
        slices.cars[k] = rate * (slices.edge[k + 1] - slices.edge[k])
        slices.time[k], slices.time[k + 1] = slices.edge[k], slices.edge[k + 1]
        if rate > 0.0:
            first, last = min(first, k), k + 1
    return first, last


@compiled
def mean_times(
    paths: Paths,
    departures: Departures,
    times: TravelTimes,
    slices: Slices,
    first_pair: int,
    last_pair: int,
    mean: Array,
) -> None:
    """Set `mean`, zeros shaped like the shares, to each route's mean time in each interval."""
    for pair in range(first_pair, last_pair):
        count = _cut(pair, departures, slices)
        while count and departures.rate[slices.period[count - 1], pair] == 0.0:
            count -= 1
        for route in range(paths.first_route[pair], paths.first_route[pair + 1] * (count > 0)):
            for k in range(count + 1):
                slices.time[k] = slices.edge[k]
            _drive(times.origin_s, paths.elements[paths.start[route]], times, slices.time, 0, count)
            for k in range((paths.size[route] + 1) // 2):
                _drive(times.leg_s, _leg(paths, route, k), times, slices.time, 0, count)
            cars = spent = 0.0
            for k in range(count):
                span = slices.edge[k + 1] - slices.edge[k]
                leaving = span * departures.rate[slices.period[k], pair]
                cars += leaving
                spent += leaving * (
                    0.5 * (slices.time[k] + slices.time[k + 1] - span) - slices.edge[k]
                )
                if k + 1 == count or slices.interval[k + 1] != slices.interval[k]:
                    mean[route, slices.interval[k]] = spent / cars if cars > 0.0 else 0.0
                    cars = spent = 0.0


@inlined
def _note(changes: Array, leg: int, at: float, change: float) -> None:
    """Add a change in a leg's flow at time `at`, in spans, to the two spans that share it."""
    if at < changes.shape[1] - 2:
        column = int(at)
        changes[leg, column] += change * (column + 1 - at)
        changes[leg, column + 1] += change * (at - column)


@compiled
def propagate_routes(
    paths: Paths,
    departures: Departures,
    times: TravelTimes,
    slices: Slices,
    span: float,
    changes: Array,
    starting: Array,
    leaving: Array,
) -> None:
    """Add up the cars that begin each leg; per period, `starting` by road and `leaving` by pair.

    A row of `changes` gets, for each `span` of time, how many more begin than in the span before;
    its last column gets their total.
    """
    began, per_span = departures.marks[0], 1.0 / span
    for pair in range(len(paths.first_route) - 1):
        count = _cut(pair, departures, slices)
        for route in range(paths.first_route[pair], paths.first_route[pair + 1]):
            first, last = _set_off(pair, route, count, paths, departures, slices)
            origin, total = paths.elements[paths.start[route]], 0.0
            for k in range(first, last):
                starting[slices.period[k], origin] += slices.cars[k]
                leaving[slices.period[k], pair] += slices.cars[k]
                total += slices.cars[k]
            _drive(times.origin_s, origin, times, slices.time, first, last)
            for step in range((paths.size[route] + 1) // 2 if total > 0.0 else 0):
                leg, rate = _leg(paths, route, step), 0.0
                at = (slices.time[first] - began) * per_span
                for k in range(first, last):
                    least = _TIGHTEST * (slices.edge[k + 1] - slices.edge[k]) * per_span
                    width = max((slices.time[k + 1] - began) * per_span - at, least)
                    now = slices.cars[k] / width
                    _note(changes, leg, at, now - rate)
                    at, rate = at + width, now
                _note(changes, leg, at, -rate)
                changes[leg, changes.shape[1] - 1] += total
                _drive(times.leg_s, leg, times, slices.time, first, last)


@compiled
def count_arrivals(
    paths: Paths,
    departures: Departures,
    times: TravelTimes,
    slices: Slices,
    length: Array,
    last_in: Array,
    sums: Array,
) -> None:
    """Add to `sums`, shaped (3, periods, pairs), the cars that arrived, their time and distance.

    `last_in` has a row per road: two times, and the weight of the second. The cars that had entered
    it by then, to end their trips there, have arrived.
    """
    for pair in range(len(paths.first_route) - 1):
        count = _cut(pair, departures, slices)
        for route in range(paths.first_route[pair], paths.first_route[pair + 1]):
            first, last = _set_off(pair, route, count, paths, departures, slices)
            _drive(
                times.origin_s, paths.elements[paths.start[route]], times, slices.time, first, last
            )
            legs = (paths.size[route] + 1) // 2
            for step in range(legs - 1):
                _drive(times.leg_s, _leg(paths, route, step), times, slices.time, first, last)
            end = _leg(paths, route, legs - 1)
            at = slices.time[min(first, last)]
            for k in range(first, last):
                span = slices.edge[k + 1] - slices.edge[k]
                width = max(slices.time[k + 1] - at, _TIGHTEST * span)
                early = min(max((last_in[end, 0] - at) / width, 0.0), 1.0)
                late = min(max((last_in[end, 1] - at) / width, 0.0), 1.0)
                done = early + last_in[end, 2] * (late - early)
                entering = at + 0.5 * done * width
                took = entering + _time_on(times.leg_s, end, times, entering)
                took -= slices.edge[k] + 0.5 * done * span
                cars = done * slices.cars[k]
                sums[0, slices.period[k], pair] += cars
                sums[1, slices.period[k], pair] += cars * took
                sums[2, slices.period[k], pair] += cars * length[route]
                at += width


@compiled
def latest_departures(
    paths: Paths,
    times: TravelTimes,
    routes: Array,
    shut: Array,
    by: float,
    through: bool,
    latest: Array,
) -> None:
    """For some routes: the last time to set off and be past a leg that is `shut` at the time `by`.

    It is the last such leg if the car must be `through` them all, and else the first.
    """
    for row in range(len(routes)):
        route, time, passed = routes[row], by, False
        for step in range((paths.size[route] + 1) // 2 - 1, -2, -1):
            leg = _leg(paths, route, step) if step >= 0 else paths.elements[paths.start[route]]
            if step >= 0 and shut[leg] and not (passed and through):
                time, passed = by, True
            if passed:
                rows = times.leg_s if step >= 0 else times.origin_s
                entering, late = time, _time_on(rows, leg, times, time)
                while late > 1e-3:
                    earlier = entering - min(late, times.step_s)
                    less = earlier + _time_on(rows, leg, times, earlier) - time
                    if less <= 0.0:
                        earlier = entering + (earlier - entering) * late / (late - less)
                    entering, late = earlier, less
                time = entering
        latest[row] = time


@compiled
def propagate_shares(
    first_turn: Array,
    turn_to: Array,
    share: Array,
    state: Array,
    times: TravelTimes,
    began: float,
    span: float,
    entering: Array,
    stack: Array,
    cars: Array,
) -> None:
    """Add to `cars` the legs of traffic without routes, which is `entering` roads span by span.

    `share` has a row of each leg's share for each `state`, of which every span has one.
    """
    roads, spans = entering.shape[1], entering.shape[0] - 1
    least = 1e-12
    for column in range(spans):
        for road in range(roads):
            least = max(least, 1e-5 * entering[column, road])
    for column in range(spans):
        head = tail = 0
        for road in range(roads):
            if entering[column, road] > least:
                stack[tail], tail = road, tail + 1
        while head < tail:
            road, head = stack[head % len(stack)], head + 1
            amount, entering[column, road] = entering[column, road], 0.0
            cars[road, column] += amount * share[state[column], road]
            for turn in range(first_turn[road], first_turn[road + 1]):
                turning = amount * share[state[column], roads + turn]
                cars[roads + turn, column] += turning
                ahead = (
                    _time_on(times.leg_s, roads + turn, times, began + (column + 0.5) * span) / span
                )
                ahead = max(ahead, 0.01)
                soon, later, target = min(column + int(ahead), spans), ahead % 1.0, turn_to[turn]
                idle = entering[column, target] <= least
                entering[soon, target] += turning * (1.0 - later)
                entering[min(soon + 1, spans), target] += turning * later
                if idle and entering[column, target] > least:
                    stack[tail % len(stack)], tail = target, tail + 1
        for road in range(roads):
            entering[column + 1, road] += entering[column, road]


@inlined
def _among_first(
    cars: Array, road: int, first: int, last: int, count: float, of_leg: Array
) -> None:
    """Fill `of_leg` with how a road's first `count` cars split: ending there, then by turn."""
    for k in range(last - first + 1):
        of_leg[k] = 0.0
    for column in range(cars.shape[1]):
        total = cars[road, column]
        for leg in range(first, last):
            total += cars[leg, column]
        if total > 0.0:
            part = min(count / total, 1.0)
            of_leg[0] += part * cars[road, column]
            for leg in range(first, last):
                of_leg[1 + leg - first] += part * cars[leg, column]
            count -= total
            if count <= 0.0:
                return


@compiled
def misplaced(one: Array, other: Array, first_turn: Array, passed: Array, room: Array) -> float:
    """How many of the cars that have `passed` each road go another way in two path flows."""
    roads, differing = len(passed), 0.0
    for road in range(roads):
        first, last = roads + first_turn[road], roads + first_turn[road + 1]
        if passed[road] > 0.0:
            _among_first(one, road, first, last, passed[road], room[0])
            _among_first(other, road, first, last, passed[road], room[1])
            for k in range(last - first + 1):
                differing += 0.5 * abs(room[0, k] - room[1, k])
    return differing
