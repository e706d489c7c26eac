"""Signal plans as a result folder keeps them."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.time_of_day_plans import in_turn


def stored_plans(plans: list[SignalPlan], start_s: float) -> dict[str, Any]:
    """Each plan of each signal follows the other in the arrays. Times are by the clock."""
    flat = [each for plan in plans for each in plan.each]
    return {
        "offset_s": np.array([plan.offset for plan in flat], np.float64),
        "sizes": np.array([plan.green.shape for plan in flat], np.int64).reshape(-1, 2),
        "turns": np.concatenate([np.empty(0, np.int64), *(plan.turns for plan in flat)]),
        "durations": np.concatenate([np.empty(0), *(plan.durations for plan in flat)]),
        "green": np.concatenate([np.empty(0, bool), *(plan.green.ravel() for plan in flat)]),
        "signal": np.repeat(np.arange(len(plans)), [len(plan.each) for plan in plans] or 0),
        "limits": {str(k): p.limits for k, p in enumerate(flat) if p.limits is not None},
        "coordinated": np.array([plan.coordinated for plan in flat], bool),
        "clock_s": {str(k): np.add(p.times, start_s) for k, p in enumerate(flat) if p.share < 1},
    }


def read_plans(kept: dict[str, Any], start_s: float, duration_s: float) -> dict[int, SignalPlan]:
    """For a run at some time. Earlier releases kept one fixed plan for each signal."""
    turns, phases = kept["sizes"].T
    parts = (
        np.split(kept[name], np.cumsum(sizes))[:-1]
        for name, sizes in (("turns", turns), ("durations", phases), ("green", turns * phases))
    )
    signal: Array = kept.get("signal", np.arange(len(turns)))
    found: dict[int, list[Any]] = {}
    for k, (rows, durations, green) in enumerate(zip(*parts, strict=True)):
        plan = SignalPlan(rows, durations, green.reshape(len(rows), -1), float(kept["offset_s"][k]))
        if (limits := kept.get("limits", {}).get(str(k))) is not None:
            plan = replace(plan, limits=limits, coordinated=bool(kept["coordinated"][k]))
        times = kept.get("clock_s", {}).get(str(k), np.array(plan.times)) - start_s
        found.setdefault(int(signal[k]), []).append((tuple(map(tuple, times.tolist())), plan))
    return {n: in_turn(own, duration_s) if own[1:] else own[0][1] for n, own in found.items()}
