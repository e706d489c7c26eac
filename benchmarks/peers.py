"""Runs geotraffic, SUMO and UXsim in turn, on the same roads and trips.

Usage: python benchmarks/peers.py [ROAD_FILE.osm.pbf] [--scale X] [--repeats N] [--equilibrium]

--scale multiplies the default demand. SUMO gets that, and the signals, from export-sumo.
"""

import argparse
import gzip
import json
import re
import sys
import tempfile
import xml.etree.ElementTree as ET
from contextlib import chdir
from pathlib import Path

import osmium
from harness import CITIES, GEOTRAFFIC, measure, medians, run, table_row
from sumo_tools import program, with_default_drivers

from geotraffic.common.cores import usable_cores

DRIVABLE = "motorway trunk primary secondary tertiary unclassified residential living_street road"
LIMITED = "--meso-junction-control.limited"
MESO = "--mesosim", "--meso-junction-control", LIMITED
"""SUMO's quickest setting that keeps the signals."""
DUA_ROUNDS = 10


def scenario_for(source: Path, folder: Path, scale: float) -> Path:
    """An hour from empty roads, as the peers start on those."""
    path = folder / "city.toml"
    lines = [f"network = '{source.resolve()}'", "warmup_min = 0", f"demand.scale = {scale}"]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def ours(scenario: Path, *options: object) -> dict:
    summary = run(scenario, "--formats", "html", *options)
    return summary | {"finished": summary["vehicles"]["exited"] / summary["vehicles"]["demanded"]}


class Sumo:
    """The mesoscopic model with junction control, and SUMO's own drivers, who jam less in it."""

    def __init__(self, source: Path, scenario: Path) -> None:
        self.source, self.work = source, scenario.parent
        measure(*GEOTRAFFIC, "run", scenario, "-o", self.work / "run", "--formats", "")
        measure(*GEOTRAFFIC, "export-sumo", self.work / "run", "-o", self.work / "export")
        folder = with_default_drivers(self.work / "export")
        self.net, self.cars = folder / "roads.net.xml", folder / "cars.rou.xml"
        self.trips, ends = folder / "trips.xml", ET.Element("routes")
        for car in ET.parse(self.cars).iter("vehicle"):
            edges, kept = car[0].get("edges").split(), ("id", "depart")
            ET.SubElement(
                ends, "trip", {k: car.get(k) for k in kept} | {"from": edges[0], "to": edges[-1]}
            )
        ET.ElementTree(ends).write(self.trips)
        self.count = len(ends)

    def imported(self):
        """What its own import would take. It reads no PBF, and converting that is not timed."""
        with osmium.SimpleWriter(self.work / "city.osm", overwrite=True) as writer:
            for item in osmium.FileProcessor(self.source):
                writer.add(item)
        types = [f"highway.{name}{end}" for name in DRIVABLE.split() for end in ("", "_link")]
        return program(
            "netconvert",
            *("--osm-files", self.work / "city.osm", "-o", self.work / "own.net.xml", "-W"),
            *("--keep-edges.by-type", ",".join(types), "--keep-edges.by-vclass", "passenger"),
            *("--geometry.remove", "--junctions.join", "--tls.guess-signals", "--tls.join"),
            *("--tls.discard-simple", "--no-turnarounds.except-deadend"),
        )

    def run(self) -> dict:
        """It routes the trips for the time that this takes, and then drives our routes."""
        quiet = "-n", self.net, "-W", "--no-step-log"
        routed = program(
            "duarouter",
            *(*quiet, "-r", self.trips, "-o", self.work / "routes.xml", "--ignore-errors"),
            *("--routing-algorithm", "astar", "--alternatives-output", "NUL"),
            *("--routing-threads", usable_cores()),
        )
        simulated = program("sumo", *quiet, "-r", self.cars, "-e", 3600, "-t", *MESO)
        steps, text = (self.imported(), routed, simulated), simulated.output
        inserted, running = (
            int(re.search(rf"{key}: (\d+)", text)[1]) for key in ("Inserted", "Running")
        )
        return {
            "solver_s": float(re.search(r"Performance:\s+Duration: ([\d.]+)s", text)[1]),
            "wall_s": sum(step.wall_s for step in steps),
            "memory_mb": max(step.memory_mb for step in steps),
            "finished": (inserted - running) / self.count,
        }

    def iterated(self) -> tuple[float, float]:
        """The seconds of duaIterate.py, and the share of their cost that drivers could save."""
        with chdir(self.work):
            cost = program(
                "assign/duaIterate.py",
                *("-n", self.net, "-t", self.trips, "-l", DUA_ROUNDS, "-e", 3600, "-m", "-j"),
                *("--routing-algorithm", "astar", "--continue-on-unbuild"),
                *("--disable-summary", "--disable-tripinfos", "--disable-warnings"),
                *(f"sumo{LIMITED}", "true", "duarouter--routing-threads", usable_cores()),
            )
        paid_s = least_s = 0.0
        (path,) = (self.work / f"{DUA_ROUNDS - 1:03}").glob("*.alt.*")
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            for choices in ET.parse(file).iter("routeDistribution"):
                costs_s = [float(route.get("cost")) for route in choices]
                paid_s, least_s = paid_s + costs_s[int(choices.get("last"))], least_s + min(costs_s)
        return cost.wall_s, 1 - least_s / paid_s

    def in_uxsim(self) -> dict:
        cost = measure(
            sys.executable, Path(__file__).with_name("uxsim_run.py"), self.net, self.trips
        )
        return json.loads(cost.output.splitlines()[-1]) | {"memory_mb": cost.memory_mb}


def compare(source: Path, scale: float, repeats: int) -> None:
    """Print each tool's medians, and the ratios."""
    with tempfile.TemporaryDirectory() as name:
        scenario = scenario_for(source, Path(name), scale)
        sumo = Sumo(source, scenario)
        tools = {
            "geotraffic": lambda: ours(scenario),
            "geotraffic, one thread": lambda: ours(scenario, "--threads", 1),
            "SUMO meso": sumo.run,
            "UXsim": sumo.in_uxsim,
        }
        rounds = [{name: tool() for name, tool in tools.items()} for _ in range(repeats)]
    results = {name: medians(each[name] for each in rounds) for name in tools}
    print(f"{source.name}, an hour, {sumo.count:,} trips; medians of {repeats}")
    table_row("", "One loading, s", "Whole process, s", "Memory, MB", "Trips finished")
    for name, each in results.items():
        seconds = (f"{each[key]:.1f}" for key in ("solver_s", "wall_s"))
        table_row(name, *seconds, f"{each['memory_mb']:,.0f}", f"{each['finished']:.0%}")
    for label, key in (("One loading", "solver_s"), ("Whole process", "wall_s")):
        times = results["SUMO meso"][key] / results["geotraffic"][key]
        print(f"{label}: {times:.1f} times SUMO's speed")


def equilibrium(source: Path, scale: float = 1.3) -> None:
    """Our rounds against those of duaIterate.py."""
    with tempfile.TemporaryDirectory() as name:
        scenario = scenario_for(source, Path(name), scale)
        own, (sumo_s, sumo_gap) = ours(scenario), Sumo(source, scenario).iterated()
    routing = own["routing"]
    print(f"{scale:g} times the demand: {own['vehicles']['demanded']:,.0f} trips")
    print(
        f"geotraffic: {own['wall_s']:.0f} s, {routing['rounds']} rounds, gap {routing['gap']:.1%}"
    )
    print(f"duaIterate.py: {sumo_s:.0f} s, {DUA_ROUNDS} rounds, gap {sumo_gap:.1%}")
    print(f"{sumo_s / own['wall_s']:.1f} times SUMO's speed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", type=Path, default=CITIES["Oslo"])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--equilibrium", action="store_true")
    arguments = parser.parse_args()
    if arguments.equilibrium:
        equilibrium(arguments.source)
    else:
        compare(arguments.source, arguments.scale, arguments.repeats)
