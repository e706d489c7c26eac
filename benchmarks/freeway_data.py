"""Reads the I-15 detector files: a row per detector and five minutes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

DRIVERS_MI = [288.54, 289.53, 292.32, 294.77, 296.86]
"""The mileposts of the detectors that an estimate may use. Traffic runs toward higher ones."""
HIDDEN_MI = [
    *(288.84, 289.09, 289.34),
    *(290.59, 291.55, 291.99),
    *(292.98, 293.52, 294.17),
    *(295.51, 295.83, 296.35),
]
MILEPOSTS_MI = sorted(DRIVERS_MI + HIDDEN_MI)
STEP_MIN = 5
SLOW_MPH = 45
COLUMNS = ["milepost", "minute", "flow_veh_5min", "speed_mph"]
_MOST_MPH = 120
_MOST_VEH_5MIN = 2500


class BadFile(Exception):
    """A file that cannot be used. The message says why."""


@dataclass(frozen=True)
class Readings:
    """A row per minute and a column per milepost, NaN where there is no reading."""

    speed_mph: pd.DataFrame
    flow_veh_h: pd.DataFrame

    def drivers(self) -> Readings:
        """All that an estimate may see."""
        return Readings(self.speed_mph[DRIVERS_MI], self.flow_veh_h[DRIVERS_MI])

    def at(self, steps: np.ndarray) -> Readings:
        """The rows at some positions, or under a mask."""
        return Readings(self.speed_mph.iloc[steps], self.flow_veh_h.iloc[steps])


def _numbers(path: Path) -> pd.DataFrame:
    try:
        text = pd.read_csv(path, dtype=str, skipinitialspace=True).rename(columns=str.strip)
    except (OSError, ValueError) as error:
        raise BadFile(f"{path} cannot be read as CSV: {str(error).strip()}") from error
    if absent := [name for name in COLUMNS if name not in text]:
        raise BadFile(f"{path} has no column {', '.join(absent)}. It needs {', '.join(COLUMNS)}.")
    table = text[COLUMNS].apply(pd.to_numeric, errors="coerce").astype(float)
    for name in COLUMNS:
        wrong = text[name][text[name].notna() & ~np.isfinite(table[name])]
        if len(wrong):
            raise BadFile(f'{path} has "{wrong.iloc[0]}" under {name}, which is not a number.')
    return table


def read(path: Path) -> Readings:
    """The steps in which a driving detector gives a speed, at the seventeen mileposts.

    Empty cells, absent rows and impossible values (such as a speed of 0 or -1) are all gaps.
    """
    table = _numbers(path).dropna(subset=["milepost", "minute"]).round({"milepost": 2})
    table = table[table.milepost.isin(MILEPOSTS_MI)].drop_duplicates()
    twice = table[table.duplicated(["milepost", "minute"])]
    if len(twice):
        milepost, minute = twice.iloc[0, :2]
        raise BadFile(f"{path} has two readings for milepost {milepost} at minute {minute:.10g}.")
    if (table.minute % STEP_MIN).nunique() > 1:
        raise BadFile(f"{path} has minutes that are not in steps of {STEP_MIN}.")
    speed_mph, flow_veh_5min = (
        table.pivot(index="minute", columns="milepost", values=name).reindex(columns=MILEPOSTS_MI)
        for name in ("speed_mph", "flow_veh_5min")
    )
    speed_mph = speed_mph.where((speed_mph > 0) & (speed_mph <= _MOST_MPH))
    flow_veh_5min = flow_veh_5min.where((flow_veh_5min >= 0) & (flow_veh_5min <= _MOST_VEH_5MIN))
    driven = speed_mph[DRIVERS_MI].notna().any(axis=1).to_numpy()
    readings = Readings(speed_mph, flow_veh_5min * 60 / STEP_MIN).at(driven)
    for what, values, mileposts in (
        ("speed", readings.speed_mph, DRIVERS_MI),
        ("flow", readings.flow_veh_h, DRIVERS_MI),
        ("speed", readings.speed_mph, HIDDEN_MI),
    ):
        if not (values[mileposts] > 0).any(axis=None):
            raise BadFile(f"{path} has no usable {what} at any of the mileposts {mileposts}.")
    return readings


def interpolate(values: pd.DataFrame, mileposts_mi: list[float]) -> pd.DataFrame:
    """Linear in space between the columns that have a value, and level beyond the outermost."""
    known_mi = values.columns.to_numpy(float)
    rows = np.full((len(values), len(mileposts_mi)), np.nan)
    for row, given in zip(rows, values.to_numpy(float), strict=True):
        if (known := np.isfinite(given)).any():
            row[:] = np.interp(mileposts_mi, known_mi[known], given[known])
    return pd.DataFrame(rows, values.index, mileposts_mi)
