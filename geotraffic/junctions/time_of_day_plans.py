"""Signals that change their plan during a run."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from geotraffic.junctions.control import ALWAYS, SignalPlan, TimeSpans


def in_turn(plans: Sequence[tuple[TimeSpans, SignalPlan]], duration_s: float) -> SignalPlan:
    """One signal's plan from several. Where their times overlap, the later in the list holds.

    The one that holds longest comes first, and stands for the signal where only one can.
    """
    edges_s = np.unique([ALWAYS[0], *(span for times, _ in plans for span in times)])
    edges_s = edges_s[np.isinf(edges_s) | ((edges_s > 0) & (edges_s < duration_s))].tolist()
    spans: dict[SignalPlan, list[tuple[float, float]]] = {}
    for start_s, end_s in pairwise(edges_s):
        at_s = max(start_s, 0)
        plan = next(p for times, p in reversed(plans) if any(a <= at_s < b for a, b in times))
        own = spans.setdefault(plan, [])
        own.append((own.pop()[0] if own and own[-1][1] == start_s else start_s, end_s))
    turns, each = np.unique(np.concatenate([plan.turns for plan in spans])), []
    for plan, own in spans.items():
        green = np.zeros((len(turns), len(plan.durations)), bool)
        green[np.searchsorted(turns, plan.turns)] = plan.green
        share = float(np.diff(np.clip(own, 0, duration_s)).sum() / duration_s)
        each.append(
            replace(plan, turns=turns, green=green, times=tuple(own), share=share, others=())
        )
    first, *others = sorted(each, key=lambda plan: -plan.share)
    return replace(first, others=tuple(others))


def timetable(plan: SignalPlan) -> list[tuple[TimeSpans, SignalPlan]]:
    """The inverse of `in_turn`."""
    return [(each.times, each) for each in plan.each]


def switches_s(plans: Sequence[SignalPlan]) -> list[float]:
    """The times at which any of some signals changes its plan."""
    starts_s = {start_s for plan in plans for each in plan.each for start_s, _ in each.times}
    return sorted(starts_s - {-np.inf})
