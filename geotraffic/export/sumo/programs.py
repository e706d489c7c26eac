"""Signal plans as SUMO's programs."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.export.sumo.markup import tag
from geotraffic.junctions.control import SignalPlan

AMBER_S = 3.0
"""Our reds hold all lost time, so the amber is the start of each red. Drivers use about as much of
it as they lose in starting up."""


def _spans(plan: SignalPlan) -> list[tuple[float, Array, Array]]:
    """Each stretch of the cycle in which no light changes: its length, its greens and ambers."""
    ends_s = plan.durations.cumsum()
    ending = plan.green & ~np.roll(plan.green, -1, axis=1)
    edges_s = np.append(ends_s, (ends_s[ending.any(axis=0)] + AMBER_S) % plan.cycle)
    edges_s = np.union1d(0, edges_s.round(3))
    spans = []
    for length_s, end_s in zip(np.diff(edges_s).tolist(), edges_s[1:].tolist(), strict=True):
        middle_s = end_s - length_s / 2
        green = plan.green[:, np.searchsorted(ends_s, middle_s)]
        amber = ending[:, (middle_s - ends_s) % plan.cycle < AMBER_S].any(axis=1) & ~green
        spans.append((length_s, green, amber))
    return spans


def link_states(plan: SignalPlan, turns: Array, yields: Array) -> list[tuple[float, Array]]:
    """Each phase's length, and a letter for each link, from the links' turns and who waits."""
    row, phases = np.searchsorted(plan.turns, turns), []
    for length_s, green, amber in _spans(plan):
        waits = yields[:, (green | amber)[row]].any(axis=1)
        letters = np.select([green[row] & waits, green[row], amber[row]], ["g", "G", "y"], "r")
        phases.append((length_s, letters))
    return phases


def program(name: str, plan: SignalPlan, phases: list[tuple[float, Array]], lead_s: float) -> str:
    """The element of a signal, for a clock that starts `lead_s` before ours."""
    return tag(
        "tlLogic",
        *(tag("phase", duration=f"{s:.6g}", state="".join(letters)) for s, letters in phases),
        id=name,
        type="static",
        programID="0",
        offset=f"{(plan.offset + lead_s) % plan.cycle:.6g}",
    )
