"""Tries synthetic trips in the simulation, and thins those that run into a growing queue.

They were sized by what each junction passes on its own. Only a simulation shows where junctions
hinder each other, as where one signal's queue blocks the green of the one before it.
"""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.dynamic_equilibrium import one_loading
from geotraffic.assignment.loading.output_grid import OutputGrid
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.common.progress import Progress, silent
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.solver.run import Totals

_TRIALS, _TRIAL_BUDGET_KM = (1, 4), 3000.0
_BRIEF_S = 1200.0
_ROUGH_STEP_S = 1.0
"""Twice the usual time step is fine enough to show a jam."""
_JAMMED_SHARE = 0.35, 0.55
"""Between these shares of its jam density, a road counts more and more as standing in a queue."""
_MARGIN = 0.92
"""Trips are thinned to this share of what a jammed road passed."""
_NOTABLE_SHORTFALL, _NOTABLE_THINNING = 0.03, 0.04
"""A road that passes this much too little is jammed; trips thinned this much are tried again."""


def brief(base: BaseTrips, resolved: ResolvedScenario) -> ResolvedScenario:
    """The scenario for a fit: shorter, if it starts on filled roads and nothing changes in time.

    It leaves out the night's lower friction, which lets no more cars through.
    """
    by_day = [each for each in resolved.changes if each.friction_s_km is None]
    steady = (
        resolved.warmup_s
        and len(set(resolved.profile[1])) == 1
        and (base.table is None or np.isinf(base.table.start_s).all())
        and all(change.lasts for change in by_day)
        and not resolved.boundaries
    )
    if not steady:
        return resolved
    return replace(resolved, duration_s=min(resolved.duration_s, _BRIEF_S), changes=by_day)


def element_veh_h(totals: Totals, duration_s: float) -> Array:
    """From a loading's totals: the mean flow on each road, and then on each turn."""
    return np.append(totals.crossings, totals.turn_cars) / duration_s * 3600


def trial(
    base: BaseTrips,
    resolved: ResolvedScenario,
    threads: int,
    progress: Progress = silent,
    rough_step_s: float | None = None,
) -> tuple[Totals, Array]:
    """One loading's totals, and per element the share of its flow that a jam leaves no room for.

    That is judged on the last half of the run.
    """
    timeline, count = build_timeline(base, resolved, threads), len(base.network.roads)
    grid = OutputGrid(np.ones(count, np.int64), np.linspace(0, resolved.duration_s, 3), 1)
    loading = one_loading(timeline, resolved, grid, threads, progress, rough_step_s)
    wanted_veh_h = timeline.demand.routes[-1].flows_veh_h(timeline.router.element_count)[:count]
    fullness = loading.frames.density_veh_km[1] / (1000 * timeline.lasting.diagrams.jam)
    shortfall = 1 - ratio(loading.frames.flow_veh_h[1], wanted_veh_h, 1.0)
    jammed = np.interp(fullness, _JAMMED_SHARE, (0, 1))
    jammed *= np.clip(shortfall / _NOTABLE_SHORTFALL - 1, 0, 1)
    excess = np.minimum(jammed * (1 - _MARGIN * (1 - shortfall)), 0.5)
    return loading.totals, np.append(excess, np.zeros(len(base.network.whole_turns)))


def tried(
    base: BaseTrips,
    resolved: ResolvedScenario,
    threads: int,
    progress: Progress,
    peak: Array | float = 1.0,
) -> BaseTrips:
    """The base with no more trips than get through, when each pair has `peak` times its flow."""
    for _ in range(int(np.clip(_TRIAL_BUDGET_KM / base.network.size()["length_km"], *_TRIALS))):
        routes, peak_veh_h = base.routes, peak * base.pair_veh_h
        at_peak = replace(base, pair_veh_h=peak_veh_h, routes=routes.carrying(peak_veh_h))
        excess = trial(at_peak, resolved, threads, progress, _ROUGH_STEP_S)[1]
        routes = replace(routes, veh_h=routes.veh_h * (1 - routes.highest(excess)))
        pair_veh_h = sum_by(routes.pair, routes.veh_h, len(base.pairs))
        kept = ratio(pair_veh_h.sum(), base.pair_veh_h.sum(), 1.0)
        base = replace(base, routes=routes, pair_veh_h=pair_veh_h)
        if kept > 1 - _NOTABLE_THINNING:
            break
    return base
