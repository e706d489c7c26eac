"""Optimised signal plans, with SUMO's microscopic model as the judge over three seeds.

Usage: python benchmarks/signals.py [sites] [scenarios] [actuated] [ROAD_FILE ...]

A road file is only optimised, and not judged. With no arguments: the first three, and Helsinki.
"""

import json
import sys
import tempfile
from pathlib import Path

from harness import GEOTRAFFIC, measure, table_row
from signal_sites import SITES, arterial
from sumo_scenarios import in_sumo, scenario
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
    """The judge has SUMO's usual drivers."""
    table_row("Site", "Generated", "SUMO's tools", "Optimised", "Against them", "Gain", "Predicted")
    for name, make in SITES.items():
        gain, _ = optimised(make().write(folder / name), folder / name / "out")
        given, best = map(with_default_drivers, exported(folder / name / "out"))
        tools_h = min(judged(given, *own_plans(given, *each)).delay_h for each in TOOL_OPTIONS)
        hours = judged(given).delay_h, tools_h, judged(best).delay_h
        gains_h = hours[0] - hours[2], gain["gain_h"]
        against = f"{hours[2] / tools_h - 1:+.0%}"
        table_row(name, *(f"{h:.1f}" for h in hours), against, *(f"{h:.1f}" for h in gains_h))


def scenarios(folder: Path) -> None:
    """Delay per trip in the original scenario, and with `signals.add.xml` added to it."""
    table_row("Scenario", "Own plans, s", "Optimised", "Ratio", "Predicted gain, s", "Command, s")
    for name in "ingolstadt7", "bologna_acosta", "bologna_pasubio", "ingolstadt1", "grid":
        configuration, best = scenario(name, folder), folder / name / "best"
        gain, wall_s = optimised(configuration, best)
        trips = json.loads((best / "summary.json").read_text())["trips"]["demanded"]
        own_s, best_s = (
            in_sumo(configuration, *more).delay_s for more in ((), (best / "signals.add.xml",))
        )
        ratio, gain_s = f"{best_s / own_s:.2f}", f"{3600 * gain['gain_h'] / trips:.0f}"
        table_row(name, f"{own_s:.0f}", f"{best_s:.0f}", ratio, gain_s, f"{wall_s:.0f}")


def actuated(folder: Path) -> None:
    """Hours of delay at one crossroads, where everybody goes straight on."""
    table_row("Busiest arm, veh/h", "Ours", "SUMO, matched", "Ours, usual", "SUMO, usual")
    for veh_h in 200, 500, 800:
        site = arterial([], 1, 50, (veh_h, 0.8 * veh_h), [veh_h])
        site.trips = [(a, b, flow) for a, b, flow in site.trips if a[0] == b[0] or a[1] == b[1]]
        ours = gt.run(site.write(folder / str(veh_h)), actuated_signals=True)
        usual = with_default_drivers(matched := ours.export_sumo(folder / f"{veh_h}s").parent)
        free_h = ours.summary["vehicle_hours"] - ours.summary["delay_h"]
        read_h = gt.run(usual / "scenario.sumocfg").summary["vehicle_hours"] - free_h
        hours = ours.summary["delay_h"], judged(matched).delay_h, read_h, judged(usual).delay_h
        table_row(str(veh_h), *(f"{each:.2f}" for each in hours))


def city(source: Path, folder: Path) -> None:
    gain, wall_s = optimised(source, folder)
    before_h, after_h = gain["base_delay_h"], gain["delay_h"]
    print(f"{source.name}: {before_h:.1f} to {after_h:.1f} h ({after_h / before_h - 1:+.1%})")
    print(f"  in {wall_s:.0f} s, with the runs at 10% more and less demand", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["sites", "scenarios", "actuated", gt.demo_district()]:
        with tempfile.TemporaryDirectory() as name:
            if part in ("sites", "scenarios", "actuated"):
                globals()[part](Path(name))
            else:
                city(Path(part), Path(name))
