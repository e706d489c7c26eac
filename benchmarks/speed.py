"""Every speed and memory figure, each as a ratio measured in one run.

Usage: python benchmarks/speed.py [PART ...] [--file ROAD_FILE.osm.pbf] [--repeats N]
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import peers
from harness import CITIES, DATA, GEOTRAFFIC, error_share, measure, medians, run, table_row

import geotraffic as gt

HTML = ("--formats", "html")
METHODS = [(degree, step_s) for step_s in (0.5, 1, 2) for degree in (None, 1, 0)]


def beside_peers(files: list[Path], repeats: int) -> None:
    for trips in (None, 38_000):
        peers.compare(files[0], trips, repeats)


def equilibrium(files: list[Path], _repeats: int) -> None:
    peers.equilibrium(files[0])


def cities(files: list[Path], repeats: int) -> None:
    """Cost against size. The files take turns, so that a busy spell affects them all."""
    rounds = [[run(path, *HTML) for path in files] for _ in range(repeats)]
    stages = "Import, s", "Demand, s", "Solver, s", "Whole, s"
    table_row("City", "Directed km", "Step, s", *stages, "Whole, ms per km", "Memory, MB")
    for each in map(medians, zip(*rounds, strict=True)):
        km, stage_s = each["network"]["length_km"], each["timings_s"]
        seconds = stage_s["import"], stage_s["demand"], each["solver_s"], each["wall_s"]
        table_row(
            each["name"],
            f"{km:,.0f}",
            f"{each['solver']['time_step_s']:g}",
            *(f"{value:.1f}" for value in (*seconds, 1000 * each["wall_s"] / km)),
            f"{each['memory_mb']:,.0f}",
        )


def start_up(_files: list[Path], repeats: int) -> None:
    """Help, the demo before and after compilation, and a sweep."""
    help_s = statistics.median(measure(*GEOTRAFFIC, "--help").wall_s for _ in range(3 * repeats))
    with tempfile.TemporaryDirectory() as name:
        demo = (*GEOTRAFFIC, "demo", "-o", Path(name) / "demo")
        first_s, *later_s = (
            measure(*demo, NUMBA_CACHE_DIR=name).wall_s for _ in range(1 + repeats)
        )
        scenario = Path(name) / "demo" / "scenario.toml"
        sweep = measure(*GEOTRAFFIC, "sweep", scenario, "-o", Path(name) / "sweep")
    print(f"--help: {help_s:.2f} s")
    print(f"Demo: {first_s:.1f} s at first, then {statistics.median(later_s):.1f} s")
    print(f"The default sweep of the bundled district: {sweep.wall_s:.1f} s")


def accuracy(files: list[Path], _repeats: int) -> None:
    """The error in the delay by road, against a step of 0.125 s; and the solver's time."""
    table_row(
        "City",
        *(
            f"Degree {degree}, {step_s:g} s".replace("None", "by road")
            for degree, step_s in METHODS
        ),
    )
    for path in files:
        network, cells = gt.read_network(path), []
        exact_h = gt.simulate(network, model={"degree": 1, "time_step_s": 0.125}).roads.delay_h
        for degree, step_s in METHODS:
            result = gt.simulate(network, model={"degree": degree, "time_step_s": step_s})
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
    vectors: [],
    accuracy: [*SMALL, CITIES["Oslo"]],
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
