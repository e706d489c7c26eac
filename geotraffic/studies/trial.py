"""Tries synthetic trips in the simulation, and thins those that run into a growing queue.

They were sized by what each junction passes on its own. Only a simulation shows where junctions
hinder each other, as where one signal's queue blocks the green of the one before it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geotraffic.base.columns import ratio, sum_by
from geotraffic.runs.baseline import Baseline
from geotraffic.runs.equilibrium import one_loading
from geotraffic.runs.output_grid import OutputGrid
from geotraffic.runs.timeline import build_timeline
from geotraffic.setting.model import Setting

_TRIALS, _TRIAL_BUDGET_KM = (1, 4), 3000.0
_JAMMED_SHARE = 0.35, 0.55
"""Between these shares of its jam density, a road counts more and more as standing in a queue."""
_MARGIN = 0.92
"""Trips are thinned to this share of what a jammed road passed."""
_NOTABLE_SHORTFALL, _NOTABLE_THINNING = 0.03, 0.01


def tried(base: Baseline, setting: Setting, threads: int) -> Baseline:
    """The baseline with no more trips than get through, in a setting from `resolving.for_trial`."""
    count, length_km = len(base.network.roads), base.network.size()["length_km"]
    grid = OutputGrid(np.ones(count, np.int64), np.array([0, setting.duration_s]), 1)
    for _ in range(int(np.clip(_TRIAL_BUDGET_KM / length_km, *_TRIALS))):
        timeline, routes = build_timeline(base, setting, threads), base.routes
        frames = one_loading(base, timeline, setting, grid, threads).frames
        elements = timeline.router.element_count
        wanted_veh_h = routes.flows_veh_h(elements)[:count]
        fullness = frames.density_veh_km[0] / (1000 * timeline.lasting.diagrams.jam)
        shortfall = 1 - ratio(frames.flow_veh_h[0], wanted_veh_h, 1.0)
        jammed = np.interp(fullness, _JAMMED_SHARE, (0, 1))
        jammed *= np.clip(shortfall / _NOTABLE_SHORTFALL - 1, 0, 1)
        cut = np.append(jammed * (1 - _MARGIN * (1 - shortfall)), np.zeros(elements - count))
        routes = replace(routes, veh_h=routes.veh_h * (1 - np.minimum(routes.highest(cut), 0.5)))
        pair_veh_h = sum_by(routes.pair, routes.veh_h, len(base.pairs))
        kept = ratio(pair_veh_h.sum(), base.pair_veh_h.sum(), 1.0)
        base = replace(base, routes=routes, pair_veh_h=pair_veh_h)
        if kept > 1 - _NOTABLE_THINNING:
            break
    return base
