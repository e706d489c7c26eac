"""Each signal's plan before and after a search, as the summary lists it."""

from collections import defaultdict
from typing import Any

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.time_of_week import clock_text
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.signal_plan_text import junction_name
from geotraffic.network.model import Network
from geotraffic.studies.signal_search.bounds import Plans

_SIDES = ("south", "west", "north", "east")
"""Where cars come from that head north, east, south and west."""


def same_timing(one: SignalPlan, other: SignalPlan) -> bool:
    """Whether two signals' plans have the same phases at the same times."""

    def same(one: SignalPlan, other: SignalPlan) -> bool:
        apart_s = (one.offset - other.offset + 1e-6) % one.cycle
        alike = np.array_equal(one.green, other.green) and one.times == other.times
        alike &= (one.limits is None) == (other.limits is None)
        return bool(alike and np.allclose(one.durations, other.durations) and apart_s < 1e-5)

    return len(one.each) == len(other.each) and all(map(same, one.each, other.each))


def origin_side(network: Network, road: int) -> str:
    """The side from which a road reaches its junction."""
    return _SIDES[round(network.bearings_deg[1][road] / 90) % 4]


def _who_goes(network: Network, plan: SignalPlan, phase: int) -> str:
    origin, green = network.whole_turns.from_road[plan.turns], plan.green[:, phase]
    sides: dict[str, list[str]] = {}
    for road in np.unique(origin[green]).tolist():
        side = origin_side(network, road) + ("" if green[origin == road].all() else " (some turns)")
        sides.setdefault(network.roads.name[road] or "Unnamed road", []).append(side)
    parts = (f"{name} from {' and '.join(dict.fromkeys(each))}" for name, each in sides.items())
    return "; ".join(parts) or "All red"


def _phases(network: Network, before: SignalPlan, after: SignalPlan) -> list[dict[str, Any]]:
    """A phase that the given plan did not have lasted 0 s in it."""
    starts_s, earlier = after.durations.cumsum() - after.durations, defaultdict(list)
    for green, duration_s in zip(before.green.T, before.durations.tolist(), strict=True):
        earlier[green.tobytes()].append(duration_s)
    return [
        {
            "green": _who_goes(network, after, phase),
            "start_s": float((after.offset + starts_s[phase]) % after.cycle),
            "duration_s": float(after.durations[phase]),
            "base_duration_s": (earlier[green.tobytes()] or [0.0]).pop(0),
        }
        for phase, green in enumerate(after.green.T)
    ]


def _periods(
    network: Network, before: SignalPlan, after: SignalPlan, start_s: float
) -> list[dict[str, Any]]:
    """For a signal with several plans: each, by the time at which it comes into force."""
    if not after.others:
        return []
    spans = sorted((max(s, 0), k) for k, each in enumerate(after.each) for s, _ in each.times)
    return [
        {
            "start": clock_text(start_s + first_s),
            "cycle_s": after.each[k].cycle,
            "offset_s": float(after.each[k].offset % after.each[k].cycle),
            "phases": _phases(network, before.at(first_s), after.each[k]),
        }
        for first_s, k in spans
    ]


def signal_sheets(
    network: Network,
    given: Plans,
    best: Plans,
    free: Array,
    group: Array,
    delay_h: Array,
    start_s: float,
) -> list[dict[str, Any]]:
    """A record per signal, the one that gains most first.

    `delay_h` has a row for the given plans and one for the best. Groups are numbered from 1 by
    their size; a signal that runs by itself has none.
    """
    sizes = np.bincount(group, minlength=len(group))
    number = np.argsort(np.argsort(-sizes, kind="stable")) + 1
    sheets = []
    for n, (before, after) in enumerate(zip(given, best, strict=True)):
        road = int(network.whole_turns.from_road[after.turns[0]])
        junction = network.roads.end[road]
        status = "fixed" if not free[n] else "kept" if same_timing(before, after) else "retimed"
        sheets.append(
            {
                "name": junction_name(network, network.junctions.signal[junction]),
                "junction_id": network.junctions.junction_id[junction],
                "road_id": network.roads.road_id[road],
                "status": status,
                "group": int(number[group[n]]) if sizes[group[n]] > 1 else None,
                "base_delay_h": float(delay_h[0, n]),
                "delay_h": float(delay_h[1, n]),
                "gain_h": float(delay_h[0, n] - delay_h[1, n]),
                "base_cycle_s": before.cycle,
                "cycle_s": after.cycle,
                "base_offset_s": float(before.offset % before.cycle),
                "offset_s": float(after.offset % after.cycle),
                "phases": _phases(network, before, after),
                "periods": _periods(network, before, after, start_s),
            }
        )
    return sorted(sheets, key=lambda sheet: -sheet["gain_h"])
