"""Optimised signal plans, with SUMO's microscopic model as the judge over three seeds.

Usage: python benchmarks/signals.py [sites] [helsinki] [ROAD_FILE ...]

A road file is only optimised, and not judged. With no arguments: the first two, and east Oslo.
"""

import json
import sys
import tempfile
from pathlib import Path

from harness import CITIES, GEOTRAFFIC, measure, table_row
from signal_sites import SITES
from sumo_tools import judged, own_plans, with_default_drivers

import geotraffic as gt

TOOL_OPTIONS = (), ("-u",), ("-u", "-y", 3, "-a", 2, "-l", 4, "-g", 7)
"""SUMO's tools count at their best: as they come, with one cycle, or with our clearances too."""


def optimised(source: Path, folder: Path) -> tuple[dict, float]:
    """The gain at the given demand, and the seconds of the whole command."""
    wall_s = measure(*GEOTRAFFIC, "optimise", source, "-o", folder, "--formats", "html").wall_s
    gains = json.loads((folder / "summary.json").read_text())["optimisation"]["gains"]
    return next(each for each in gains if each["demand_factor"] == 1), wall_s


def exported(folder: Path) -> tuple[Path, Path]:
    runs = {"generated": folder / "base", "optimised": folder}
    return tuple(
        gt.load_result(run).export_sumo(folder / name).parent for name, run in runs.items()
    )


def sites(folder: Path) -> None:
    table_row("Site", "Judge", "Generated", "SUMO's tools", "Optimised", "Against the tools")
    for name, make in SITES.items():
        gain, _ = optimised(make().write(folder / name), folder / name / "out")
        table_row(
            name, "geotraffic", f"{gain['base_delay_h']:.1f}", "", f"{gain['delay_h']:.1f}", ""
        )
        matched = exported(folder / name / "out")
        judges = {"SUMO": matched, "SUMO, default drivers": map(with_default_drivers, matched)}
        for judge, (given, best) in judges.items():
            tools_h = min(judged(given, *own_plans(given, *each)).delay_h for each in TOOL_OPTIONS)
            hours = judged(given).delay_h, tools_h, judged(best).delay_h
            table_row(name, judge, *(f"{h:.1f}" for h in hours), f"{hours[2] / tools_h - 1:+.0%}")


def city(source: Path, folder: Path) -> None:
    gain, wall_s = optimised(source, folder)
    before_h, after_h = gain["base_delay_h"], gain["delay_h"]
    print(f"{source.name}: {before_h:.1f} to {after_h:.1f} h ({after_h / before_h - 1:+.1%})")
    print(f"  in {wall_s:.0f} s, with the runs at 10% more and less demand", flush=True)


def helsinki(folder: Path) -> None:
    city(gt.demo_district(), folder)
    for plans, each in zip(("generated", "optimised"), exported(folder), strict=True):
        delay_h, spread_h, teleports = judged(each)
        print(
            f"  SUMO, {plans}: {delay_h:.0f} h, seeds {spread_h:.0f} h apart, "
            f"{teleports:.0f} teleports"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["sites", "helsinki", CITIES["Oslo"]]:
        with tempfile.TemporaryDirectory() as name:
            if part in ("sites", "helsinki"):
                globals()[part](Path(name))
            else:
                city(Path(part), Path(name))
