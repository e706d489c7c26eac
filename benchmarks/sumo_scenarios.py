"""SUMO scenarios that nobody here built, and what SUMO makes of them."""

import shutil
import xml.etree.ElementTree as ET
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import DATA
from sumo_tools import HOME, SEEDS, program

CITIES = "bologna_acosta", "bologna_pasubio", "ingolstadt1", "ingolstadt7"
_GENERATED = {
    "grid": ("--grid", "--grid.number", 4, "--grid.length", 250, "--grid.attach-length", 200),
    "spider": ("--spider", "--spider.arm-number", 5, "--spider.circle-number", 3),
}
OTHERS = *_GENERATED, "ramp"
"""Two from SUMO's generators of networks and trips, and one of its games."""


def _generate(name: str, folder: Path) -> None:
    net, routes = folder / "roads.net.xml", folder / "cars.rou.xml"
    usual = (
        "--tls.guess",
        "--default.lanenumber",
        2,
        "--no-turnarounds",
        "--spider.space-radius",
        200,
    )
    program("netgenerate", *_GENERATED[name], *usual, "-o", net)
    trips = ("-o", folder / "trips.xml", "-e", 3600, "-p", 0.9, "--fringe-factor", 10, "--seed", 1)
    program("randomTrips.py", "-n", net, "-r", routes, *trips, "-t", 'departLane="best"')
    (folder / "run.sumocfg").write_text(
        f'<configuration><net-file value="{net.name}"/><route-files value="{routes.name}"/>'
        "</configuration>"
    )


def scenario(name: str, parent: Path) -> Path:
    """The configuration of a copy, as SUMO writes files beside it."""
    folder = parent / name
    if name in CITIES:
        shutil.copytree(DATA / "sumo" / name, folder, copy_function=shutil.copyfile)
    elif name in _GENERATED:
        folder.mkdir()
        _generate(name, folder)
    else:
        shutil.copytree(HOME / "tools/game" / name, folder / name)
        for file in (f"{name}.sumocfg", "input_additional.add.xml"):
            shutil.copy(HOME / "tools/game" / file, folder)
    folder.chmod(0o755)
    return next(folder.glob("*.sumocfg"))


class Outcome(NamedTuple):
    """Means over the seeds. Times per trip include the wait to enter."""

    trip_s: float
    delay_s: float
    road_h: Counter
    wall_s: float


def in_sumo(configuration: Path, *programs: Path) -> Outcome:
    """The microscopic model with the scenario's own drivers, and perhaps other signal programs."""
    folder, own = configuration.parent, ET.parse(configuration).iter("additional-files")
    files = [folder / name for each in own for name in each.get("value").split(",")]

    def one(seed: int) -> tuple[list[float], Counter]:
        roads, figures = folder / f"roads{seed}.xml", folder / f"figures{seed}.xml"
        more = ("-a", ",".join(map(str, [*files, *programs]))) if programs else ()
        outputs = ("--edgedata-output", roads, "--statistic-output", figures)
        options = ("--seed", seed, "--tripinfo-output", folder / f"trips{seed}.xml", "-W")
        wall_s = program("sumo", "-c", configuration, *outputs, *options, *more).wall_s
        trips = ET.parse(figures).find("vehicleTripStatistics")
        wait_s, *times_s = (float(trips.get(k)) for k in ("departDelay", "duration", "timeLoss"))
        hours = {
            each.get("id"): float(each.get("sampledSeconds")) / 3600 / len(SEEDS)
            for each in ET.parse(roads).iter("edge")
        }
        return [*(each + wait_s for each in times_s), wall_s], Counter(hours)

    with ThreadPoolExecutor(2) as pool:
        figures, hours = zip(*pool.map(one, SEEDS), strict=True)
    trip_s, delay_s, wall_s = np.mean(figures, axis=0)
    return Outcome(trip_s, delay_s, sum(hours, Counter()), wall_s)
