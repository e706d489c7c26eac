"""geotraffic beside SUMO's microscopic model, over three seeds.

Usage: python benchmarks/sumo_agreement.py [scenarios] [sites] [helsinki]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import table_row, with_bias
from signal_sites import SITES
from sumo_scenarios import CITIES, OTHERS, in_sumo, scenario
from sumo_tools import judged, with_default_drivers

import geotraffic as gt


def scenarios(folder: Path) -> None:
    table_row("Scenario", "SUMO's trip, s", "Ours", "Time by road", "SUMO's time over our solver's")
    for name in *CITIES, *OTHERS:
        theirs = in_sumo(configuration := scenario(name, folder))
        ours = [gt.run(configuration, threads=1) for _ in range(2)][-1]
        roads, trip_s = ours.roads, ours.summary["trips"]["mean_travel_time_s"]
        their_h = np.array([theirs.road_h[each] for each in roads.road_id])
        table_row(
            name,
            f"{theirs.trip_s:.0f}",
            f"{trip_s:.0f} ({trip_s / theirs.trip_s - 1:+.0%})",
            with_bias(roads.vehicle_hours.to_numpy(), their_h),
            f"{theirs.wall_s / ours.summary['timings_s']['simulate']:.0f}",
        )


def _read_back(folder: Path) -> float:
    return gt.run(folder / "scenario.sumocfg").summary["vehicle_hours"]


def sites(folder: Path) -> None:
    table_row("Site", "Delay, h", "SUMO, matched", "SUMO, usual", "Ours, usual", "Read back")
    for name, make in SITES.items():
        result = gt.run(make().write(folder / name))
        delay_h, total_h = (result.summary[key] for key in ("delay_h", "vehicle_hours"))
        usual = with_default_drivers(matched := result.export_sumo(folder / name / "sumo").parent)
        hours = (
            judged(matched).delay_h,
            judged(usual).delay_h,
            _read_back(usual) - total_h + delay_h,
        )
        back = f"{_read_back(matched) / total_h - 1:+.1%}"
        table_row(name, *(f"{each:.1f}" for each in (delay_h, *hours)), back)


def helsinki(folder: Path) -> None:
    result = gt.run(gt.demo_district())
    export, ours = result.export_sumo(folder).parent, result.summary
    delay_h, spread_h, teleports = judged(export)
    print(
        f"Helsinki: {ours['delay_h']:.0f} h of delay; in SUMO {delay_h:.0f} h, with seeds "
        f"{spread_h:.0f} h apart and {teleports:.0f} teleports. Read back: "
        f"{_read_back(export) / ours['vehicle_hours'] - 1:+.1%}"
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["scenarios", "sites", "helsinki"]:
        with tempfile.TemporaryDirectory() as name:
            globals()[part](Path(name))
