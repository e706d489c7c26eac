"""Delay at junctions, against the Highway Capacity Manual.

Usage: python benchmarks/junctions.py [CROSSROADS.csv]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests import crossroads as junction

LOADS = (0.5, 0.7, 0.85, 0.95)
SIGNALS_S = ((20, 60), (40, 90), (80, 120))


def print_signs(folder: Path, path: Path) -> None:
    """A row for each control in a table of crossroads."""
    print("| Control | Approaches | Within 25% or 4 s | Median of ours over the Manual's | Range |")
    for control, rows in pd.read_csv(path).groupby("control", sort=False):
        ours_s, manual_s = junction.against_the_manual(folder, rows)
        near, ratios = junction.near_the_manual(ours_s, manual_s), ours_s / manual_s
        print(
            f"| {control} | {len(near)} | {near.mean():.0%} | {np.median(ratios):.2f} "
            f"| {ratios.min():.2f} to {ratios.max():.2f} |"
        )


def print_signals(folder: Path) -> None:
    """A row for each plan, with our delay and the Manual's in seconds at each load."""
    network = junction.crossroads(folder, "signal")
    print("| Green in cycle | " + " | ".join(f"Load {load}" for load in LOADS) + " |")
    for green_s, cycle_s in SIGNALS_S:
        cells, signal = [], junction.two_phases(green_s, cycle_s)
        for load in LOADS:
            flows = {"EBT": load * 1900 * green_s / cycle_s}
            result = junction.run_movements(folder, network, flows, signal=signal)
            manual_s = junction.manual_signal_delay_s(load, green_s, cycle_s)
            cells.append(f"{junction.approach_delay_s(result, 'EB'):.1f} / {manual_s:.1f}")
        print(f"| {green_s} s in {cycle_s} s | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print_signs(Path(name), Path(sys.argv[1]) if sys.argv[1:] else DATA / "hcm/crossroads.csv")
        print()
        print_signals(Path(name))
