"""Times of day as seconds from the start of a run."""

from __future__ import annotations

import math
from collections.abc import Sequence

from geotraffic.base.errors import InputError
from geotraffic.base.text import parse_clock_s
from geotraffic.scenario.schema import Scenario
from geotraffic.scenario.values import DAY_S


def offset_s(scenario: Scenario, clock_s: float) -> float:
    """The first time that a clock reads so during the run; failing that, the nearest time."""
    ahead_s = (clock_s - scenario.start_s) % DAY_S
    return ahead_s - DAY_S if ahead_s - scenario.duration_s > DAY_S - ahead_s else ahead_s


def span_s(scenario: Scenario, start_clock_s: float, length_s: float) -> tuple[float, float]:
    """The daily period that is under way at the run's start, or else the next one."""
    start_s = (start_clock_s - scenario.start_s) % DAY_S
    if start_s + length_s > DAY_S - scenario.warmup_s * (start_s >= scenario.duration_s):
        start_s -= DAY_S
    return start_s, start_s + length_s


def window_s(scenario: Scenario, start: str | None, end: str | None) -> tuple[float, float]:
    """When an entry holds. It is endless on a side that is not given."""
    if start is None or end is None:
        return (
            -math.inf if start is None else offset_s(scenario, parse_clock_s(start)),
            math.inf if end is None else offset_s(scenario, parse_clock_s(end)),
        )
    length_s = (parse_clock_s(end) - parse_clock_s(start)) % DAY_S
    first_s, last_s = span_s(scenario, parse_clock_s(start), length_s)
    both_inside = 0 <= last_s <= first_s + DAY_S <= scenario.duration_s < DAY_S
    if not length_s or both_inside:
        raise InputError(f"end, {end}, must come after start, {start}.")
    return first_s, last_s


def steps_s(
    scenario: Scenario, steps: Sequence[tuple[str | None, float]]
) -> tuple[list[float], list[float]]:
    """The start of each step of a series, and its value."""
    values = [value for _, value in steps]
    clocks_s = [parse_clock_s(clock) for clock, _ in steps if clock is not None]
    if not clocks_s:
        return [scenario.duration_s * k / len(steps) for k in range(len(steps))], values
    after_first_s = [(clock_s - clocks_s[0]) % DAY_S for clock_s in clocks_s]
    if sorted(set(after_first_s)) != after_first_s:
        raise InputError("the times of day must be in order, and within one day.")
    first_s = span_s(scenario, clocks_s[0], after_first_s[-1] + 1)[0]
    if first_s >= scenario.duration_s:
        first_s = offset_s(scenario, clocks_s[0])
    return [first_s + each for each in after_first_s], values
