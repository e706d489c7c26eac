"""The assignment against the best-known equilibria of Sioux Falls and Anaheim.

Usage: python benchmarks/assignment.py
"""

import re
from pathlib import Path

import numpy as np
from harness import DATA

from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.network.route_graph import RouteGraph


def flow_error(folder: Path, name: str) -> float:
    """The summed absolute error of the link flows over their sum, with the benchmark's costs."""
    text = (folder / f"{name}_net.tntp").read_text()
    first_through = int(re.search(r"<FIRST THRU NODE>\s*(\d+)", text)[1])
    rows = [line.split()[:7] for line in text.splitlines() if re.match(r"\s*\d", line)]
    tail, head, capacity, _, free_time, b, power = np.array(rows, float).T
    if (power != 4).any():
        raise ValueError("the cost curves are quartic")
    turn_from, turn_to = np.nonzero((head[:, None] == tail) & (head[:, None] >= first_through))
    curves = np.zeros((len(tail) + len(turn_from), 5))
    columns = [
        gradient_projection.FREE,
        gradient_projection.QUARTIC,
        gradient_projection.PER_CAPACITY,
    ]
    curves[: len(tail), columns] = np.column_stack([free_time, free_time * b, 1 / capacity])

    trips = []
    for block in (folder / f"{name}_trips.tntp").read_text().split("Origin")[1:]:
        flows = re.findall(r"(\d+)\s*:\s*([\d.]+)", block)
        trips += [(block.split()[0], to, flow) for to, flow in flows]
    origin, destination, veh_h = np.array(trips, float).T
    kept, zones = (veh_h > 0) & (origin != destination), np.arange(1, origin.max() + 1)
    ends = [list(np.flatnonzero(side == zone)) for side in (tail, head) for zone in zones]
    pairs = Pairs.between(
        ends, origin[kept].astype(int) - 1, destination[kept].astype(int) - 1 + len(zones)
    )
    graph = RouteGraph(np.arange(len(tail)), turn_from, turn_to, np.arange(len(turn_from)))
    router = Router(graph, len(turn_from), pairs)
    routes = router.balance(curves, veh_h[kept], Routes.none(), iterations=100, gap=1e-6)
    best = np.loadtxt(folder / f"{name}_flow.tntp", skiprows=1)[:, 2]
    return float(np.abs(routes.flows_veh_h(len(curves))[: len(tail)] - best).sum() / best.sum())


if __name__ == "__main__":
    for network in ("SiouxFalls", "Anaheim"):
        print(f"{network:11} flow-weighted error {flow_error(DATA / 'tntp', network):.3%}")
