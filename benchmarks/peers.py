"""Runs geotraffic, SUMO and UXsim in turn on one city with the same number of trips.

Usage: python benchmarks/peers.py [ROAD_FILE.osm.pbf] [--trips N] [--repeats N]
"""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path

from harness import CITIES, measure, medians, run

NOT_LIKE_FOR_LIKE = """
Not like for like:
- The peers move vehicles (UXsim in platoons of five); geotraffic moves a fluid.
- Each tool draws its own trips. SUMO's are random, and drawing them is not timed.
- SUMO reads no PBF, and converting it is not timed. UXsim is handed geotraffic's network, without
  signals or turn bans, and that import is not timed.
- SUMO routes once on empty roads, UXsim reroutes as it goes, and geotraffic equilibrates.
- Only geotraffic writes a map, and only geotraffic uses more than one core."""
DRIVABLE = "motorway trunk primary secondary tertiary unclassified residential living_street road"


class Sumo:
    """SUMO's mesoscopic model with junction control, at its fastest settings."""

    def __init__(self, source: Path, trips: int, folder: Path) -> None:
        import osmium
        import sumo

        self.home, self.folder, self.trips = Path(sumo.SUMO_HOME), folder, trips
        with osmium.SimpleWriter(folder / "city.osm") as writer:
            for item in osmium.FileProcessor(source):
                writer.add(item)
        self.import_network()
        self.tool(
            sys.executable,
            self.home / "tools/randomTrips.py",
            *("-n", folder / "net.xml", "-o", folder / "trips.xml", "-r", folder / "checked.xml"),
            *("-e", 3600, "-p", 3600 / trips, "--seed", 1, "--fringe-factor", 5, "--lanes"),
            "--validate",
        )

    def tool(self, *command: object):
        return measure(*command, SUMO_HOME=str(self.home))

    def import_network(self):
        types = [f"highway.{name}{end}" for name in DRIVABLE.split() for end in ("", "_link")]
        return self.tool(
            self.home / "bin/netconvert",
            *("--osm-files", self.folder / "city.osm", "-o", self.folder / "net.xml", "-W"),
            *("--keep-edges.by-type", ",".join(types), "--keep-edges.by-vclass", "passenger"),
            *("--geometry.remove", "--junctions.join", "--tls.guess-signals", "--tls.join"),
            *("--tls.discard-simple", "--no-turnarounds.except-deadend"),
        )

    def run(self) -> dict:
        net, routes = self.folder / "net.xml", self.folder / "routes.xml"
        imported = self.import_network()
        routed = self.tool(
            self.home / "bin/duarouter",
            *("-n", net, "-r", self.folder / "trips.xml", "-o", routes, "-W", "--ignore-errors"),
            *("--routing-algorithm", "CH", "--alternatives-output", "NUL", "--no-step-log"),
        )
        simulated = self.tool(
            self.home / "bin/sumo",
            *(
                "-n",
                net,
                "-r",
                routes,
                "-e",
                3600,
                "-W",
                "--no-step-log",
                "--duration-log.statistics",
            ),
            *("--mesosim", "--meso-junction-control", "--meso-recheck", 10),
        )
        steps, text = (imported, routed, simulated), simulated.output
        inserted, running = (
            int(re.search(rf"{key}: (\d+)", text)[1]) for key in ("Inserted", "Running")
        )
        return {
            "solver_s": float(re.search(r"Performance:\s+Duration: ([\d.]+)s", text)[1]),
            "wall_s": sum(step.wall_s for step in steps),
            "memory_mb": max(step.memory_mb for step in steps),
            "finished": (inserted - running) / self.trips,
        }


def uxsim_process(source: Path, trips: int) -> None:
    """Simulate in this process, and print the figures."""
    import time

    import networkx
    import numpy as np
    import uxsim

    import geotraffic as gt

    graph = gt.read_network(source).to_networkx()
    graph = graph.subgraph(max(networkx.strongly_connected_components(graph), key=len))
    began = time.perf_counter()
    world = uxsim.World(
        deltan=5,
        tmax=3600,
        cpp=True,
        print_mode=0,
        random_seed=1,
        vehicle_logging_timestep_interval=-1,
    )
    for node, place in graph.nodes(data=True):
        world.addNode(str(node), place["x"], place["y"])
    for start, end, road in graph.edges(data=True):
        speed_m_s = road["speed_limit_kmh"] / 3.6
        # A link must hold a platoon, and last a time step.
        length_m, lanes = max(road["length_m"], 5 * speed_m_s, 40), max(round(road["lanes"]), 1)
        world.addLink(
            road["road_id"], str(start), str(end), length_m, speed_m_s, number_of_lanes=lanes
        )
    random, nodes = np.random.default_rng(1), list(map(str, graph))
    for time_s in np.linspace(0, 3600, trips // 5, endpoint=False):
        origin, destination = random.choice(len(nodes), 2, replace=False)
        world.addVehicle(nodes[origin], nodes[destination], time_s)
    built = time.perf_counter()
    world.exec_simulation()
    ended = time.perf_counter()
    finished = np.mean([vehicle.state == "end" for vehicle in world.VEHICLES.values()])
    print(json.dumps({"solver_s": ended - built, "wall_s": ended - began, "finished": finished}))


def run_uxsim(source: Path, trips: int) -> dict:
    cost = measure(sys.executable, __file__, source, "--trips", trips, "--uxsim")
    return json.loads(cost.output.splitlines()[-1]) | {"memory_mb": cost.memory_mb}


def compare(source: Path, trips: int, repeats: int) -> None:
    """Print each tool's medians, and the ratios."""
    scale = trips / run(source, "--formats", "html")["vehicles"]["demanded"]

    def ours(*options: object) -> dict:
        summary = run(scenario, "--formats", "html", "--demand-scale", scale, *options)
        return summary | {"finished": summary["vehicles"]["exited"] / trips}

    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "empty.toml"  # the peers start on empty roads too
        scenario.write_text(f"network = '{source.resolve()}'\nwarmup_min = 0", encoding="utf-8")
        tools = {
            "geotraffic": ours,
            "geotraffic, 1 thread": lambda: ours("--threads", 1),
            "SUMO meso": Sumo(source, trips, Path(folder)).run,
            "UXsim": lambda: run_uxsim(source, trips),
        }
        rounds = [{name: tool() for name, tool in tools.items()} for _ in range(repeats)]
    results = {name: medians(each[name] for each in rounds) for name in tools}
    print(f"{source.name}, an hour, {trips:,} trips; medians of {repeats}\n")
    print(f"{'':22}{'solver s':>10}{'whole s':>10}{'memory MB':>11}{'finished':>10}")
    for name, each in results.items():
        figures = f"{each['solver_s']:10.2f}{each['wall_s']:10.2f}{each['memory_mb']:11.0f}"
        print(f"{name:22}{figures}{each['finished']:10.0%}")
    own, sumo = results["geotraffic"], results["SUMO meso"]
    fastest_s = min(sumo["solver_s"], results["UXsim"]["solver_s"])
    print(f"\nSolver: {fastest_s / own['solver_s']:.1f} times the fastest peer's speed (target 20)")
    print(f"Whole process: {sumo['wall_s'] / own['wall_s']:.1f} times SUMO's speed (target 3)")
    print(NOT_LIKE_FOR_LIKE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", type=Path, default=CITIES["Oslo"])
    parser.add_argument("--trips", type=int, default=16_600)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--uxsim", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.uxsim:
        uxsim_process(arguments.source, arguments.trips)
    else:
        compare(arguments.source, arguments.trips, arguments.repeats)
