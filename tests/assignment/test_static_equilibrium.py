"""The user equilibrium, against theory and the published benchmarks."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csgraph, csr_array

from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.network.route_graph import RouteGraph

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def test_two_parallel_roads_end_up_equally_slow():
    """10 + x/100 = 15 + (2000 − x)/200 at x = 1000."""
    curves = np.zeros((2, 5))
    curves[
        :, [gradient_projection.FREE, gradient_projection.LINEAR, gradient_projection.PER_CAPACITY]
    ] = [
        [10, 1, 1 / 100],
        [15, 1, 1 / 200],
    ]
    none = np.empty(0, int)
    router = Router(
        RouteGraph(np.arange(2), none, none, none),
        0,
        Pairs.between([[0, 1]], np.array([0]), np.array([0])),
    )
    routes = router.balance(curves, np.array([2000.0]), Routes.none(), iterations=5, gap=1e-9)
    assert routes.flows_veh_h(2) == approx([1000, 1000])


@pytest.mark.parametrize("seed", range(10))
def test_searches_find_dijkstras_costs_from_either_end(seed):
    random, count = np.random.default_rng(seed), 300
    turn_from, turn_to = np.divmod(random.choice(count**2, 700, replace=False), count)
    cost = random.lognormal(0, 3, count + 700)  # far beyond the range of the buckets
    origin = np.append(np.zeros(count, int), np.arange(count))
    destination = np.append(np.arange(count), np.ones(count, int))
    pairs = Pairs.between([[road] for road in range(count)], origin, destination)
    router = Router(RouteGraph(np.arange(count), turn_from, turn_to, np.arange(700)), 700, pairs)
    least, routes = router.quickest(cost, np.full(600, np.inf))
    graph = csr_array((cost[count:] + cost[turn_to], (turn_from, turn_to)), shape=(count, count))
    assert least == approx(csgraph.dijkstra(graph)[origin, destination] + cost[origin])
    assert routes.along(cost) == approx(least[np.isfinite(least)])
    assert (routes.origin == origin[routes.pair]).all()


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_the_best_known_flows_are_reached(shared_data, monkeypatch, name):
    monkeypatch.syspath_prepend(BENCHMARKS)
    flow_error = runpy.run_path(str(BENCHMARKS / "assignment.py"))["flow_error"]
    assert flow_error(shared_data / "tntp", name) < 0.01
