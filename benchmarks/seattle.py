"""Seattle: the fit to 611 counts, and the error on counts left out.

Usage: python benchmarks/seattle.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, run

ROADS, COUNTS = DATA / "measured/seattle_arterials.geojson", DATA / "measured/seattle_counts.csv"


def nearest_count_error() -> float:
    """The error of copying the nearest other count, on the same street if it has one."""
    counts = pd.read_csv(COUNTS)
    place = (counts.lon * np.cos(np.radians(counts.lat.mean())) + 1j * counts.lat).to_numpy()
    names, veh_h = counts.name.to_numpy(), counts.veh_h.to_numpy()
    apart = np.abs(place[:, None] - place) + (names[:, None] != names) + 9 * np.eye(len(place))
    return np.abs(veh_h[apart.argmin(axis=1)] - veh_h).sum() / veh_h.sum()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "seattle.toml"
        scenario.write_text(
            f"network = '{ROADS}'\n[demand]\ncounts = '{COUNTS}'\n", encoding="utf-8"
        )
        summary = run(scenario)
    fit = summary["fit"]
    print(f"Counts with GEH under 5     {fit['geh_under_5_share']:.1%}")
    print(f"Error on fitted counts      {fit['error_share']:.1%}")
    print(f"Error on counts left out    {fit['held_out_error_share']:.1%}")
    print(f"Copying the nearest count   {nearest_count_error():.1%}")
    print(f"Whole run                   {summary['wall_s']:.0f} s")
