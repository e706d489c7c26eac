"""I-15: the speed at twelve detectors, estimated from five others by the solver and without it.

Everything is fitted on FIT. Of TEST, the estimates see only the five driving detectors. Both files
have the columns milepost, minute, flow_veh_5min and speed_mph.
"""

from __future__ import annotations

import argparse
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from freeway_data import (
    DRIVERS_MI,
    HIDDEN_MI,
    MILEPOSTS_MI,
    SLOW_MPH,
    STEP_MIN,
    BadFile,
    Readings,
    interpolate,
    read,
)
from freeway_model import Corridor, fit_corridor, simulate

INTERPOLATION, SOLVER = "Linear interpolation", "Solver"
BLEND = "Solver and interpolation, corrected"
CORRECTIONS = {
    "Interpolation, corrected": [INTERPOLATION],
    "Solver, corrected": [SOLVER],
    "Both neighbours, corrected (no solver)": [INTERPOLATION, "upstream", "downstream"],
    BLEND: [INTERPOLATION, SOLVER],
}
"""What each corrected estimate is regressed on. With nothing to learn from, it is the first."""
BEND_MPH = 60
RIDGE_MPH = 30.0
DAY_MIN = 1440
CREDIT = (
    "Data: I-15, Utah; Yuan et al. 2021, "
    "UMD-Mtrail/Field-data-for-macroscopic-traffic-flow-model (MIT)"
)


def _uncorrected_mph(corridor: Corridor, drivers: Readings) -> dict[str, pd.DataFrame]:
    filled_mph = interpolate(drivers.speed_mph, DRIVERS_MI)
    after = np.searchsorted(DRIVERS_MI, HIDDEN_MI)
    return {
        INTERPOLATION: interpolate(drivers.speed_mph, HIDDEN_MI),
        SOLVER: simulate(corridor, drivers),
        "upstream": filled_mph.iloc[:, after - 1].set_axis(HIDDEN_MI, axis=1),
        "downstream": filled_mph.iloc[:, after].set_axis(HIDDEN_MI, axis=1),
    }


def _terms(sources_mph: list[pd.Series]) -> np.ndarray:
    """A constant, and for each source one slope in jams and another in free flow."""
    above_mph = np.column_stack(sources_mph) - BEND_MPH
    constant = np.full(len(above_mph), BEND_MPH)
    return np.column_stack([constant, np.minimum(above_mph, 0), np.maximum(above_mph, 0)])


def _least_absolute(terms: np.ndarray, target_mph: np.ndarray) -> np.ndarray:
    """By reweighted least squares. The ridge keeps at zero what the data do not determine."""
    known = np.isfinite(target_mph)
    terms, target_mph = terms[known], target_mph[known]
    ridge, factors = RIDGE_MPH * np.eye(terms.shape[1]), np.zeros(terms.shape[1])
    for _ in range(30):
        weighted = terms.T / np.maximum(np.abs(target_mph - terms @ factors), 0.3)
        factors = np.linalg.solve(weighted @ terms + ridge, weighted @ target_mph)
    return factors


def estimate(fit: Readings, drivers: Readings) -> dict[str, pd.DataFrame]:
    """Each method's speed in mph at the hidden mileposts, in the steps of `drivers`."""
    corridor = fit_corridor(fit)
    on_fit, on_test = (_uncorrected_mph(corridor, each) for each in (fit.drivers(), drivers))
    estimates_mph = {name: on_test[name] for name in (INTERPOLATION, SOLVER)}
    for name, sources in CORRECTIONS.items():
        corrected_mph = on_test[sources[0]].copy()
        for mi in HIDDEN_MI:
            missed_mph = (fit.speed_mph[mi] - on_fit[sources[0]][mi]).to_numpy()
            factors = _least_absolute(_terms([on_fit[each][mi] for each in sources]), missed_mph)
            corrected_mph[mi] += _terms([on_test[each][mi] for each in sources]) @ factors
        estimates_mph[name] = corrected_mph.clip(lower=0)
    return estimates_mph


def errors_mph(estimate_mph: pd.DataFrame, test: Readings) -> tuple[float, float]:
    """The mean absolute error over all hidden readings, and over the slow ones (NaN if none)."""
    measured_mph = test.speed_mph[HIDDEN_MI]
    error_mph = (estimate_mph - measured_mph).abs()
    return error_mph.mean(axis=None), error_mph[measured_mph < SLOW_MPH].mean(axis=None)


def table(estimates_mph: dict[str, pd.DataFrame], test: Readings) -> str:
    """The errors of all methods, side by side."""
    measured_mph = test.speed_mph[HIDDEN_MI]
    lines = [
        f"Mean absolute speed error in mph at {measured_mph.notna().any().sum()} detectors: "
        f"{measured_mph.count().sum():,} readings, "
        f"{(measured_mph < SLOW_MPH).sum().sum():,} under {SLOW_MPH} mph",
        f"{'':40}{'overall':>10}{f'under {SLOW_MPH}':>10}",
    ]
    for name, estimate_mph in estimates_mph.items():
        cells = ("-" if np.isnan(mph) else f"{mph:.2f}" for mph in errors_mph(estimate_mph, test))
        lines.append(f"{name:40}" + "".join(f"{cell:>10}" for cell in cells))
    return "\n".join([*lines, "Corrected: by a regression for each detector, learnt on FIT."])


def draw(estimates_mph: dict[str, pd.DataFrame], test: Readings, path: Path) -> None:
    """Speed over space and time on the day with the most slow readings."""
    from matplotlib.figure import Figure

    minutes = test.speed_mph.index
    day = (test.speed_mph < SLOW_MPH).sum(axis=1).groupby(minutes // DAY_MIN).sum().idxmax()
    of_day_min = np.arange(minutes[0] % STEP_MIN, DAY_MIN, STEP_MIN)
    panels = {"Measured": test.speed_mph} | {
        name: estimates_mph[name].join(test.speed_mph[DRIVERS_MI])
        for name in (INTERPOLATION, SOLVER, BLEND)
    }
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for axis, (name, speed_mph) in zip(axes.flat, panels.items(), strict=True):
        shown_mph = speed_mph.reindex(day * DAY_MIN + of_day_min)[MILEPOSTS_MI].T
        mesh = axis.pcolormesh(
            of_day_min / 60, MILEPOSTS_MI, shown_mph, cmap="RdYlBu", vmin=10, vmax=80
        )
        axis.set(title=name, xlabel=f"Hour of day {day + 1:g}", ylabel="Milepost")
        axis.set(yticks=DRIVERS_MI, xticks=range(0, 25, 6))
        axis.label_outer()
    figure.colorbar(mesh, ax=axes, label="Speed (mph)")
    figure.supxlabel(f"The labelled mileposts drive the estimates. {CREDIT}", fontsize=7)
    figure.savefig(path, dpi=90)


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 2 for a file that cannot be read or written."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", type=Path, metavar="FIT.csv")
    parser.add_argument("test", type=Path, metavar="TEST.csv")
    parser.add_argument("--figure", type=Path, metavar="PATH", help="draw the most congested day")
    options = parser.parse_args(arguments)
    if options.figure and not importlib.util.find_spec("matplotlib"):
        parser.error("--figure needs matplotlib: install geotraffic[plot]")
    try:
        fit, test = read(options.fit), read(options.test)
    except BadFile as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    estimates_mph = estimate(fit, test.drivers())
    print(table(estimates_mph, test))
    if options.figure:
        try:
            draw(estimates_mph, test, options.figure)
        except (OSError, ValueError) as error:
            print(f"Error: cannot write {options.figure}: {error}", file=sys.stderr)
            return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
