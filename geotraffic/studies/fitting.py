"""Fits a base to what was measured: counts, trip times, or both."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.dynamic_equilibrium import find_equilibrium
from geotraffic.assignment.loading.output_grid import totals_only
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.assignment.pivoting import as_reference
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.common.progress import Progress
from geotraffic.common.usual_day import hourly_levels, mean_by_clock
from geotraffic.common.wording import counted, listed
from geotraffic.scenario.existing import LISTS
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.resolve import for_trial
from geotraffic.scenario.schema import Demand, Scenario
from geotraffic.studies.demand_files import Sources
from geotraffic.studies.job import Job
from geotraffic.trips.synthetic.tide import Tide
from geotraffic.trips.synthetic.trial_loading import element_veh_h, tried

if TYPE_CHECKING:
    from geotraffic.calibration.counts.validation import Calibration
    from geotraffic.calibration.speeds.fit import SpeedFit


def _loaded(
    base: BaseTrips, plain: ResolvedScenario, scenario: Scenario, fit: Calibration, threads: int
) -> tuple[BaseTrips, Calibration]:
    """Simulate the fitted base once, for its flows at the counts and for its route constants.

    Those keep its drivers to their routes, which are not all the quickest.
    """
    plain = replace(plain, dynamic=False, demand=Demand(response="none"))
    timeline = build_timeline(base, plain, threads)
    outcome = find_equilibrium(timeline, plain, totals_only(plain), threads)
    fit = replace(fit, base_veh_h=element_veh_h(outcome.loading.totals, plain.duration_s))
    if day := scenario.demand.usual_day:  # it was fitted in the peak hour
        end_s = scenario.start_s + scenario.duration_s
        fit = fit.times(mean_by_clock(hourly_levels(day), scenario.start_s, end_s))
    return as_reference(outcome, plain, threads) if fit.sites else base, fit


def fitted(
    base: BaseTrips,
    plain: ResolvedScenario,
    scenario: Scenario,
    sources: Sources,
    speed_fit: SpeedFit | None,
    threads: int,
    progress: Progress,
) -> tuple[BaseTrips, Calibration | None]:
    """The base fitted to what was measured, and ready for what-ifs.

    Speeds steer the routes, and flows cause the waiting that speeds must leave room for. So trip
    times are fitted both before the flows and after them.
    """
    calibration, counts = None, sources.counts if sources.has_counts else None
    if speed_fit:
        base, plain = speed_fit.refit(base, plain, progress)
    # Routes that were fitted to counts stay as they are, unless there are counts again.
    stale = speed_fit and (counts or base.spread is None)
    if len(base.pairs) and (stale or (counts and not base.balanced)):
        base = Assigner(base.network, plain, base.pairs, threads).rebalanced(base)
    if counts:
        from geotraffic.calibration.counts.fit import calibrate

        base, calibration = calibrate(base, plain, counts, sources.folds, threads, progress)
    elif sources.kind == "synthetic" and not sources.stored:
        mean, *peaks = Tide.of(scenario).factors(base.network, base.pairs)
        for peak in peaks:
            base = tried(base, for_trial(base.network, scenario), threads, progress, peak / mean)
    if speed_fit:
        base, plain = speed_fit.refit(base, plain, progress)
        speed_fit.cross_validate(progress)
        base = speed_fit.described(base)
    if not (counts := sources.counts):
        return base, None
    from geotraffic.calibration.counts.validation import Calibration

    unknown_veh_h = np.full(len(counts.label), np.nan)
    calibration = calibration or Calibration(base.network, counts, unknown_veh_h)
    base = replace(
        base,
        assumptions=[*base.assumptions, *counts.notes],
        warnings=[*counts.warnings, *base.warnings, *_interruption_warnings(calibration)],
    )
    return _loaded(base, plain, scenario, calibration, threads)


def _interruption_warnings(calibration: Calibration) -> list[str]:
    if not calibration.is_cut_short:
        return []
    tested = int(np.isfinite(calibration.held_out_veh_h).sum())
    return [
        f"The cross-validation was interrupted. The fit is whole, but {tested:,} of its "
        f"{counted(calibration.counts.used.sum(), 'count')} were left out in turn to test it. Run "
        "it again for the error on roads without a count."
    ]


def ignored_scheme_warnings(job: Job, sources: Sources) -> list[str]:
    """Say which of a scenario's entries a fit did not take into account, if any."""
    if not (sources.counts or sources.times):
        return []
    scenario, inherited = job.scenario, job.inherited
    ignored = [
        f"{key}[{place}]"
        for key in (*LISTS, "development")
        for place, entry in enumerate(getattr(scenario, key), 1)
        if not getattr(entry, "existing", False)
    ]
    if scenario.signal_plans != inherited["signal_plans"]:
        ignored.append("signal_plans")
    if not ignored:
        return []
    validation = ", and its validation is of the town without it" * bool(sources.counts)
    return [
        f"The fit ignored the scheme{validation}. It took {listed(ignored, 6)} for changes still "
        "to come. Give existing = true to each change, junction or signal that was there when the "
        "traffic was measured."
    ]
