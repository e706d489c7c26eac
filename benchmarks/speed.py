"""Every speed and memory figure, each as a ratio measured in one run.

Usage: python benchmarks/speed.py [--repeats N] [PART ...], with parts among those below.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import peers
from harness import CITIES, GEOTRAFFIC, measure, medians, run

HTML = ("--formats", "html")


def in_turn(repeats: int, **commands: tuple) -> dict[str, dict]:
    """Medians of some runs, taken in turn so that a busy spell affects them all."""
    rounds = [{name: run(*each) for name, each in commands.items()} for _ in range(repeats)]
    return {name: medians(each[name] for each in rounds) for name in commands}


def cell_step_ns(summary: dict) -> float:
    return summary["solver_s"] / summary["solver"]["cells"] / summary["solver"]["steps"] * 1e9


def beside_peers(repeats: int) -> None:
    peers.compare(CITIES["Oslo"], 16_600, repeats)


def cities(repeats: int) -> None:
    """Cost against size, and one thread against two."""
    two = in_turn(repeats, **{name: (path, *HTML, "--threads", 2) for name, path in CITIES.items()})
    one = in_turn(repeats, **{name: (path, *HTML, "--threads", 1) for name, path in CITIES.items()})
    print(f"{'':6} {'km':>6} {'cells':>7} import demand solver  whole  ms/km   ns: 1 thread, 2")
    for name, each in two.items():
        km, stage_s = each["network"]["length_km"], each["timings_s"]
        print(
            f"{name:6} {km:6.0f} {each['solver']['cells']:7} {stage_s['import']:6.2f} "
            f"{stage_s['demand']:6.2f} {each['solver_s']:6.2f} {each['wall_s']:6.1f} "
            f"{each['wall_s'] / km * 1000:6.2f} {cell_step_ns(one[name]):10.1f} "
            f"{cell_step_ns(each):6.1f}  {one[name]['solver_s'] / each['solver_s']:.2f} "
            f"times as fast on two; same delay: {one[name]['delay_h'] == each['delay_h']}"
        )
    porto = run(CITIES["Porto"])
    print(f"Porto, all formats: {porto['wall_s']:.0f} s, {porto['memory_mb']:.0f} MB")


def load(repeats: int) -> None:
    """More demand than the roads carry, and 24 times the duration."""
    oslo = (CITIES["Oslo"], *HTML)
    runs = in_turn(repeats, usual=oslo, heavy=(*oslo, "--demand-scale", 1.3))
    growth = runs["heavy"]["wall_s"] / runs["usual"]["wall_s"]
    rounds = runs["heavy"]["routing"]["rounds"]
    print(f"1.3 times the demand: {rounds} rounds, and {growth:.1f} times as long in all")
    day = run(*oslo, "--duration-min", 1440)
    print(
        f"24 hours: {day['routing']['rounds']} rounds, {day['wall_s']:.0f} s, and "
        f"{day['memory_mb']:.0f} MB against {runs['usual']['memory_mb']:.0f} MB for one"
    )


def start_up(repeats: int) -> None:
    """Help, the demo before and after compilation, and a sweep."""
    help_s = statistics.median(measure(*GEOTRAFFIC, "--help").wall_s for _ in range(3 * repeats))
    with tempfile.TemporaryDirectory() as name:
        demo = (*GEOTRAFFIC, "demo", "-o", Path(name) / "demo")
        first_s, *later_s = (
            measure(*demo, NUMBA_CACHE_DIR=name).wall_s for _ in range(1 + repeats)
        )
        scenario = Path(name) / "demo" / "scenario.toml"
        sweep = measure(
            *GEOTRAFFIC, "sweep", scenario, "--close-streets", 50, "-o", Path(name) / "sweep"
        )
    print(f"--help: {help_s:.2f} s")
    print(f"Demo: {first_s:.1f} s at first, then {statistics.median(later_s):.1f} s")
    print(f"50 closures on the bundled district: {sweep.wall_s:.1f} s")


def accuracy(repeats: int) -> None:
    """Error against solver time on Oslo. The reference is degree 1 at a step of 0.125 s."""
    import geotraffic as gt

    network = gt.read_network(CITIES["Oslo"])
    reference = gt.simulate(network, model={"time_step_s": 0.125})
    print(
        "| Degree | Step, s | Cells | Solver, s | Vehicle-hours | Total delay | Flow by road "
        "| Delay by road |"
    )
    for degree, step_s in [(1, 2), (1, 1), (1, 0.5), (0, 2), (0, 1), (0, 0.5)]:
        model = {"degree": degree, "time_step_s": step_s}
        results = [gt.simulate(network, model=model) for _ in range(repeats)]
        solver_s = statistics.median(each.summary["timings_s"]["simulate"] for each in results)
        summary, roads = results[0].summary, results[0].roads
        totals = [summary[key] / reference.summary[key] - 1 for key in ("vehicle_hours", "delay_h")]
        local = [
            np.abs(roads[key] - reference.roads[key]).sum() / reference.roads[key].sum()
            for key in ("flow_veh_h", "delay_h")
        ]
        print(
            f"| {degree} | {step_s:g} | {summary['solver']['cells']:,} | {solver_s:.2f} | "
            f"{totals[0]:+.1%} | {totals[1]:+.1%} | {local[0]:.1%} | {local[1]:.1%} |"
        )


def vectors(_repeats: int) -> None:
    """How much of the tuned kernel's arithmetic is on whole vectors, from its machine code."""
    code = (
        "import re, geotraffic as gt; from geotraffic.kernels.ader import advance;"
        "gt.run(gt.demo_district(), duration_min=1); (text,) = advance.inspect_asm().values();"
        r"kinds = re.findall(r'\bv?(?:add|sub|mul|div|min|max|fn?m(?:add|sub)\d+)([ps])d\b', text);"
        "print(kinds.count('p'), 'vector and', kinds.count('s'), 'scalar instructions (x86-64)')"
    )
    with tempfile.TemporaryDirectory() as name:  # cached code cannot be inspected
        print(measure(GEOTRAFFIC[0], "-c", code, NUMBA_CACHE_DIR=name).output.strip())


PARTS = {part.__name__: part for part in (beside_peers, cities, load, start_up, vectors, accuracy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=f"Parts: {', '.join(PARTS)}")
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(f"\n== {name}", flush=True)
        PARTS[name](arguments.repeats)
