"""Every speed and memory figure, each as a ratio measured in one run.

Usage: python benchmarks/speed.py [PART ...] [--file ROAD_FILE.osm.pbf] [--repeats N]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
import tomli_w
from harness import CITIES, DATA, GEOTRAFFIC, error_share, measure, medians, run, table_row

import geotraffic as gt

HTML = ("--formats", "html")
METHODS = {"Default": {}} | {f"{s:g} s everywhere": {"time_step_s": s} for s in (0.5, 1, 2)}
RELEASE = "54d3350"


def beside_peers(files: list[Path], repeats: int) -> None:
    for scale in (1, 0.42):
        peers.compare(files[0], scale, repeats)


def equilibrium(files: list[Path], _repeats: int) -> None:
    peers.equilibrium(files[0])


def cities(files: list[Path], repeats: int) -> None:
    """Cost against size. The files take turns, so that a busy spell affects them all."""
    rounds = [[run(path, *HTML) for path in files] for _ in range(repeats)]
    stages = "Import, s", "Demand, s", "Solver, s", "Whole, s"
    table_row("City", "Directed km", "Longest step, s", *stages, "Whole, ms per km", "Memory, MB")
    for each in map(medians, zip(*rounds, strict=True)):
        km, stage_s = each["network"]["length_km"], each["timings_s"]
        seconds = stage_s["import"], stage_s["demand"], each["solver_s"], each["wall_s"]
        table_row(
            each["name"],
            f"{km:,.0f}",
            f"{each['solver']['longest_step_s']:g}",
            *(f"{value:.1f}" for value in (*seconds, 1000 * each["wall_s"] / km)),
            f"{each['memory_mb']:,.0f}",
        )


def _demo_s(folder: Path, source: Path) -> float:
    """With the package in `source`, and with its machine code kept in `folder`."""
    command = sys.executable, "-P", "-m", "geotraffic", "demo", "-o", folder / "demo"
    return measure(*command, NUMBA_CACHE_DIR=str(folder), PYTHONPATH=str(source)).wall_s


def start_up(_files: list[Path], repeats: int) -> None:
    """Help, the demo before and after compilation beside an earlier release's, and a sweep."""
    help_s = statistics.median(measure(*GEOTRAFFIC, "--help").wall_s for _ in range(3 * repeats))
    with tempfile.TemporaryDirectory() as name:
        work, checkout = Path(name), Path(__file__).parents[1]
        measure("git", "-C", checkout, "archive", "-o", work / "release.zip", RELEASE)
        shutil.unpack_archive(work / "release.zip", work / "release")
        sources = {"now": checkout, "before": work / "release"}
        first_s, *later_s = (
            [_demo_s(work / key, source) for key, source in sources.items()]
            for _ in range(1 + 2 * repeats)
        )
        sweep = measure(*GEOTRAFFIC, "sweep", work / "now/demo/scenario.toml", "-o", work / "sweep")
    print(f"--help: {help_s:.2f} s")
    for when, (now_s, before_s) in ("First", first_s), ("Later", np.median(later_s, axis=0)):
        print(f"{when} demo: {now_s:.1f} s, or {now_s / before_s:.2f} times that of {RELEASE}")
    print(f"The default sweep of the bundled district: {sweep.wall_s:.1f} s")


def what_if(files: list[Path], repeats: int) -> None:
    """A base with all formats; and from its folder, the closure of each of its busiest streets."""
    with tempfile.TemporaryDirectory() as name:
        base, scenario = Path(name) / "base", Path(name) / "closure.toml"
        first = measure(*GEOTRAFFIC, "run", files[0], "-o", base)
        size_mb = sum(path.stat().st_size for path in base.iterdir()) / 1e6
        print(f"The base: {first.memory_mb:.0f} MB of memory, and a folder of {size_mb:.0f} MB")
        roads = gt.load_result(base).roads.query("name != ''")
        ranked = roads.groupby("name").vehicle_km.sum().sort_values(ascending=False).index
        table_row("Closed", "Rank by traffic", "Rounds", "Seconds", "Over the base's")
        for rank in 1, 10, 100:
            street = ranked[min(rank, len(ranked)) - 1]
            change = {"road": {"name": street}, "closed": True}
            scenario.write_text(tomli_w.dumps({"base": "base", "change": [change]}), "utf-8")
            rounds = [(run(files[0]), run(scenario)) for _ in range(repeats)]
            before, after = map(medians, zip(*rounds, strict=True))
            figures = after["wall_s"], after["wall_s"] / before["wall_s"]
            counts = rank, after["routing"]["rounds"]
            table_row(street, *map(str, counts), *(f"{each:.2f}" for each in figures))


def busy_core(files: list[Path], repeats: int) -> None:
    """Two threads against one on two cores, of which another job keeps one busy."""
    usable = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(usable)[:2])
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            options = [(*HTML, "--threads", threads) for threads in (1, 2)]
            rounds = [[run(files[0], *each) for each in options] for _ in range(repeats)]
        finally:
            other.kill()
            os.sched_setaffinity(0, usable)
    one, two = map(medians, zip(*rounds, strict=True))
    for label, key in ("One loading", "solver_s"), ("Whole process", "wall_s"):
        print(f"{label}: two threads take {two[key] / one[key]:.2f} times as long as one")


def accuracy(files: list[Path], _repeats: int) -> None:
    """The error in the delay by road, against a step of 0.125 s; and the solver's time."""
    table_row("City", *METHODS)
    for path in files:
        network, cells = gt.read_network(path), []
        exact_h = gt.simulate(network, model={"time_step_s": 0.125}).roads.delay_h
        for model in METHODS.values():
            result = gt.simulate(network, model=model)
            solver_s = result.summary["timings_s"]["simulate"]
            cells.append(f"{error_share(result.roads.delay_h, exact_h):.1%} in {solver_s:.2g} s")
        table_row(network.name, *cells)


def vectors(_files: list[Path], _repeats: int) -> None:
    """How much of the tuned kernel's arithmetic is on whole vectors, from its machine code."""
    code = (
        "import re, geotraffic as gt; from geotraffic.solver.kernels.ader import advance;"
        "gt.run(gt.demo_district(), duration_min=1); (text,) = advance.inspect_asm().values();"
        r"kinds = re.findall(r'\bv?(?:add|sub|mul|div|min|max|fn?m(?:add|sub)\d+)([ps])d\b', text);"
        "print(kinds.count('p'), 'vector and', kinds.count('s'), 'scalar instructions (x86-64)')"
    )
    with tempfile.TemporaryDirectory() as name:  # cached code cannot be inspected
        print(measure(GEOTRAFFIC[0], "-c", code, NUMBA_CACHE_DIR=name).output.strip())


SMALL = [
    gt.demo_district(),
    *(DATA / f"osm/{name}.osm.pbf" for name in ("monaco_mc", "newport_uk")),
]
PARTS = {
    beside_peers: [CITIES["Oslo"]],
    equilibrium: [CITIES["Oslo"]],
    cities: list(CITIES.values()),
    start_up: [],
    what_if: [CITIES["Oslo"]],
    busy_core: [CITIES["Oslo"]],
    vectors: [],
    accuracy: [*SMALL, CITIES["Oslo"], CITIES["Milan"]],
}
"""Each with its usual files."""

if __name__ == "__main__":
    named = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=f"Parts: {', '.join(named)}")
    parser.add_argument("parts", nargs="*", default=list(named))
    parser.add_argument("--file", type=Path, action="append", help="may be repeated")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(f"\n== {name}", flush=True)
        named[name](arguments.file or PARTS[named[name]], arguments.repeats)
