"""I-15 as an LWR model, in miles and hours.

Each section between two driving detectors is a chain of roads, one around each detector, with the
measured state as its boundary condition at both ends. Ramps and lanes are unknown, so flows count
as shares of the usual peak flow of the detector where they enter. An on-ramp then acts as a loss
of capacity, and the fit finds where capacity is lost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from freeway_data import (
    DRIVERS_MI,
    HIDDEN_MI,
    MILEPOSTS_MI,
    SLOW_MPH,
    STEP_MIN,
    Readings,
    interpolate,
)

from geotraffic import lwr

SECTIONS_MI = [[mi for mi in MILEPOSTS_MI if a <= mi <= b] for a, b in pairwise(DRIVERS_MI)]
STEP_H = STEP_MIN / 60
CELL_MI = 0.09
SAMPLES_PER_STEP = 2
USUAL_WAVE_MPH = 18.0
CONGESTED_BELOW = 0.85
"""The share of its free speed under which a detector is on the congested branch."""
PEAK_QUANTILE = 0.99
SEARCH_STRIDES = (0.12, 0.06, 0.03)
MOST_SEARCH_STEPS = 1000
SLOW_WEIGHT = 2.0


@dataclass(frozen=True)
class Corridor:
    """A triangular diagram around each detector."""

    free_mph: pd.Series
    """By milepost."""
    peak_veh_h: pd.Series
    """By milepost: the flow that counts as 1. NaN where it is unknown."""
    log_factors: np.ndarray
    """A row per section: its wave speed over the usual one, then each road's capacity over that
    of the road before."""

    def diagrams(self, section: int) -> list[lwr.Triangular]:
        """Along a section. The first has a capacity of 1."""
        factors = np.exp(self.log_factors[section])
        wave_mph = USUAL_WAVE_MPH * factors[0]
        capacities = np.cumprod([1.0, *factors[1:]])
        return [
            lwr.Triangular(free_mph, capacity * (1 / free_mph + 1 / wave_mph), wave_mph)
            for free_mph, capacity in zip(
                self.free_mph[SECTIONS_MI[section]], capacities, strict=True
            )
        ]


def _boundary(
    diagram: lwr.Triangular, speed_mph: pd.Series, load: pd.Series
) -> list[tuple[float, float]]:
    """Densities: from the speed in a jam, and else from the flow as a share of capacity."""
    free_mph, jam, wave_mph = diagram.vmax, diagram.rho_max, diagram.wave_speed
    density = np.where(
        speed_mph < CONGESTED_BELOW * free_mph,
        jam * wave_mph / (wave_mph + speed_mph),
        jam * wave_mph / (wave_mph + free_mph) * load,
    )
    return list(zip(np.arange(len(density)) * STEP_H, density, strict=True))


def simulate(corridor: Corridor, drivers: Readings) -> pd.DataFrame:
    """The solver's mean speed in mph in each step at the hidden mileposts.

    A silent detector is filled in from the others. Steps that are absent altogether are closed
    up, since a section soon forgets its state.
    """
    speed_mph = interpolate(drivers.speed_mph, DRIVERS_MI)
    load = interpolate(drivers.flow_veh_h / corridor.peak_veh_h[DRIVERS_MI], DRIVERS_MI)
    load = load.interpolate(limit_direction="both").fillna(0).clip(upper=1)
    roads, junctions, probes = {}, [], {}
    for section, mileposts_mi in enumerate(SECTIONS_MI):
        first_mi, last_mi = mileposts_mi[0], mileposts_mi[-1]
        ends_mi = [first_mi, *((a + b) / 2 for a, b in pairwise(mileposts_mi)), last_mi]
        names = [f"{section}: {mi}" for mi in mileposts_mi]
        for name, mi, (start_mi, end_mi), diagram in zip(
            names, mileposts_mi, pairwise(ends_mi), corridor.diagrams(section), strict=True
        ):
            boundary = {}
            if mi in DRIVERS_MI:
                side = "inflow_density" if mi == first_mi else "outflow_density"
                boundary[side] = _boundary(diagram, speed_mph[mi], load[mi])
            else:
                probes[mi] = name, mi - start_mi, diagram
            roads[name] = lwr.Road(end_mi - start_mi, diagram, **boundary)
        junctions += [lwr.Junction([before], [after]) for before, after in pairwise(names)]

    times_h = np.arange(1, len(load) * SAMPLES_PER_STEP + 1) * STEP_H / SAMPLES_PER_STEP
    solution = lwr.solve(
        roads, junctions, times=times_h, cell_length=CELL_MI, scheme=lwr.Scheme(degree=0)
    )
    means_mph = {}
    for mi, (name, along_mi, diagram) in probes.items():
        density = np.maximum(solution.density(name, along_mi), 1e-12)
        mph = np.minimum(diagram.vmax, diagram.wave_speed * (diagram.rho_max / density - 1))
        means_mph[mi] = ((mph[:-1] + mph[1:]) / 2).reshape(-1, SAMPLES_PER_STEP).mean(axis=1)
    return pd.DataFrame(means_mph, load.index)


def fit_corridor(readings: Readings) -> Corridor:
    """Read off free speeds and peak flows, then search for wave speeds and capacities.

    The search runs the solver over the jams. Sections are independent, so one run tries a change
    in each of them.
    """
    speed_mph = readings.speed_mph
    free_mph = speed_mph[speed_mph >= SLOW_MPH].median()
    peak_veh_h = readings.flow_veh_h.quantile(PEAK_QUANTILE)
    best = Corridor(
        free_mph.interpolate(method="index", limit_direction="both").fillna(SLOW_MPH),
        peak_veh_h.where(peak_veh_h > 0),
        np.zeros((len(SECTIONS_MI), len(SECTIONS_MI[0]))),
    )
    near_jam = (speed_mph < SLOW_MPH).any(axis=1).rolling(5, center=True, min_periods=1).max()
    if not near_jam.any():
        return best
    jams = readings.at(np.flatnonzero(near_jam)[-MOST_SEARCH_STEPS:])
    measured_mph = jams.speed_mph[HIDDEN_MI]
    weight = np.where(measured_mph < SLOW_MPH, SLOW_WEIGHT, 1)

    def section_errors(corridor: Corridor) -> np.ndarray:
        error = ((simulate(corridor, jams.drivers()) - measured_mph).abs() * weight).sum()
        return np.array([error[mileposts_mi[1:-1]].sum() for mileposts_mi in SECTIONS_MI])

    least = section_errors(best)
    for stride in SEARCH_STRIDES:
        # The wave speed is known far less well than a ratio of capacities.
        for move in np.diag([3.0] + [1.0] * (best.log_factors.shape[1] - 1)) * stride:
            for sign in (-1, 1):
                trial = best.log_factors + sign * move
                errors = section_errors(replace(best, log_factors=trial))
                better = (errors < least * (1 - 1e-6))[:, None]
                best = replace(best, log_factors=np.where(better, trial, best.log_factors))
                least = np.minimum(errors, least)
    return best
