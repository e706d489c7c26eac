"""Runs SUMO and its tools on a folder from `geotraffic export-sumo`."""

import json
import os
import re
import shutil
import sys
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sumo
from harness import Cost, measure

HOME = Path(sumo.SUMO_HOME)
SEEDS = (1, 2, 3)


def program(name: str, *options: object) -> Cost:
    """One of SUMO's programs, or one of its Python tools."""
    start = (sys.executable, HOME / "tools" / name) if ".py" in name else (HOME / "bin" / name,)
    return measure(
        *start,
        *options,
        SUMO_HOME=str(HOME),
        PATH=f"{HOME / 'bin'}{os.pathsep}{os.environ['PATH']}",
    )


class Verdict(NamedTuple):
    """Means over the seeds, for the cars that set off after the warm-up."""

    delay_h: float
    """Time lost on the way, and waiting to enter."""
    spread_h: float
    """From the lowest seed to the highest."""
    teleports: float


def judged(folder: Path, *programs: Path) -> Verdict:
    """The microscopic model's delay, with some other signal programs if they are given."""
    begins_s = json.loads((folder / "summary.json").read_text())["run_begins_s"]

    def one(seed: int) -> tuple[float, int]:
        trips, figures = folder / f"trips{seed}.xml", folder / f"figures{seed}.xml"
        more = ("-a", ",".join(map(str, programs))) if programs else ()
        options = ("--seed", seed, "--tripinfo-output", trips, "--statistic-output", figures)
        program("sumo", "-c", folder / "scenario.sumocfg", "-W", *options, *more)
        lost_s = [
            float(trip.get("timeLoss")) + float(trip.get("departDelay"))
            for trip in ET.parse(trips).iter("tripinfo")
            if float(trip.get("depart")) - float(trip.get("departDelay")) >= begins_s
        ]
        return sum(lost_s) / 3600, int(ET.parse(figures).find("teleports").get("total"))

    with ThreadPoolExecutor(2) as pool:
        delay_h, teleports = np.array(list(pool.map(one, SEEDS))).T
    return Verdict(delay_h.mean(), np.ptp(delay_h), teleports.mean())


def with_default_drivers(folder: Path) -> Path:
    """A copy of an export whose drivers are SUMO's own: they dawdle, and differ more in speed."""
    copy = shutil.copytree(folder, folder.with_name(f"{folder.name}-default"), dirs_exist_ok=True)
    cars = copy / "cars.rou.xml"
    cars.write_text(re.sub("<vType .*", '<vType id="car"/>', cars.read_text(), count=1))
    (copy / "capacities.add.xml").write_text("<additional/>")
    options = copy / "scenario.sumocfg"
    options.write_text(re.sub("<step-length .*", "", options.read_text()))
    return copy


def own_plans(folder: Path, *options: object) -> tuple[Path, Path]:
    """The programs of tlsCycleAdaptation.py, and the offsets of tlsCoordinator.py."""
    given = ("-n", folder / "roads.net.xml", "-r", folder / "cars.rou.xml")
    cycles, offsets = folder / "cycles.add.xml", folder / "offsets.add.xml"
    program("tlsCycleAdaptation.py", *given, "-o", cycles, "-b", 0, *options)
    program("tlsCoordinator.py", *given, "-a", cycles, "-o", offsets)
    return cycles, offsets
