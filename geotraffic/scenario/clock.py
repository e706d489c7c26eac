"""Times of day as seconds from the start of a run. Whatever is given by the clock recurs daily."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import DAY_S
from geotraffic.scenario.schema import Scenario

_SURELY_SWAPPED_S = 20 * 3600


def ahead_s(scenario: Scenario, clock_s: Array | float) -> Array:
    """How long after the run's start the clock first reads so."""
    return np.asarray((clock_s - scenario.start_s) % DAY_S)


def daily_s(first_s: Array | float, duration_s: float) -> Array:
    """Times of the run's first day, from the day before to past its end. Each day is a row."""
    return np.add.outer(DAY_S * np.arange(-1, duration_s // DAY_S + 2), first_s)


def _nearest_s(scenario: Scenario, after_s: float) -> float:
    """That time, unless it is past the run and the day before's is nearer to it."""
    return after_s - DAY_S if after_s - scenario.duration_s > DAY_S - after_s else after_s


def windows_s(scenario: Scenario, start: str | None, end: str | None) -> list[tuple[float, float]]:
    """The times within the run for which an entry holds; endless where one reaches the run's edge.

    So what holds at the start holds during the warm-up too.
    """
    first_s, last_s = -math.inf, math.inf
    if start is not None:
        first_s = float(ahead_s(scenario, parse_clock_s(start)))
    if end is not None:
        last_s = float(ahead_s(scenario, parse_clock_s(end))) or DAY_S
    if start is None:
        spans_s = [(first_s, _nearest_s(scenario, last_s))]
    elif end is None:
        spans_s = [(_nearest_s(scenario, first_s), last_s)]
    else:
        length_s = (last_s - first_s) % DAY_S or DAY_S * (end == "00:00")
        inside = last_s < first_s < scenario.duration_s < DAY_S
        if not length_s or (inside and length_s > _SURELY_SWAPPED_S):
            raise InputError(f"end, {end}, must come after start, {start}.")
        spans_s = [(s, s + length_s) for s in daily_s(first_s, scenario.duration_s).tolist()]
    return [
        (first if first > 0 else -math.inf, last if last < scenario.duration_s else math.inf)
        for first, last in spans_s
        if last > 0 and first < scenario.duration_s
    ]


def periods_s(scenario: Scenario, clocks: Sequence[str]) -> list[tuple[float, float]]:
    """The parts into which some times of day cut the run; endless at its edges. None for one."""
    first_s = ahead_s(scenario, np.array([parse_clock_s(clock) for clock in clocks]))
    inner_s = np.unique(daily_s(first_s, scenario.duration_s))
    inner_s = inner_s[(inner_s > 0) & (inner_s < scenario.duration_s)].tolist()
    return list(pairwise([-math.inf, *inner_s, math.inf])) if inner_s else []


def steps_s(
    scenario: Scenario, steps: Sequence[tuple[str | None, float]]
) -> tuple[list[float], list[float]]:
    """The start of each step of a series, and its value. The first may start after the run does."""
    values = [value for _, value in steps]
    clocks_s = np.array([parse_clock_s(clock) for clock, _ in steps if clock is not None])
    if not len(clocks_s):
        return [scenario.duration_s * k / len(steps) for k in range(len(steps))], values
    after_first_s = (clocks_s - clocks_s[0]) % DAY_S
    if (np.diff(after_first_s) <= 0).any():
        raise InputError("the times of day must be in order, and within one day.")
    starts_s = daily_s(ahead_s(scenario, clocks_s[0]) + after_first_s, scenario.duration_s)
    # A short series has not begun if the run starts nearer to its first step than to its last.
    short = after_first_s[-1] < DAY_S / 2 and clocks_s[0] > 0
    if short and starts_s[1, 0] < -starts_s[0, -1]:
        starts_s = starts_s[1:]
    return starts_s.ravel().tolist(), values * len(starts_s)
