"""The paper's examples and experiments, against its values and an independent implementation's."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from geotraffic import lwr
from tests.solver.theory import PAPER

EXAMPLES = Path(__file__).parents[2] / "examples" / "paper"


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(EXAMPLES)
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return variables

    return run


def cars_at(solution, time):
    return [cars[np.abs(solution.times - time).argmin()] for cars in solution.cars.values()]


def test_example_1():
    solution = lwr.solve(
        {"1": lwr.Road(1, initial=0.5), "2": lwr.Road(1, initial=0.2), "3": lwr.Road(1)},
        [lwr.Junction(["1"], ["2", "3"], [[0.75], [0.25]])],
        times=1e-4,
        scheme=lwr.Scheme(junction="preference", **PAPER),
        time_step=1e-4,
        cell_length=0.01,
    )
    assert solution.turn_flow["1", "2"] == approx([0.22125], abs=1e-12)
    assert sum(solution.turn_flow.values()) == approx([0.315], abs=1e-12)
    assert solution.distribution_error["2"] == approx([0.22125 - 0.23625], abs=1e-12)


def test_simple_network(example):
    solution = example("simple_network")["solution"]
    assert solution.ledger["on_roads"] == approx(1, abs=1e-12)
    assert cars_at(solution, 0.2) == approx([0.246, 0.377, 0.377], abs=5e-4)


def test_comparison(example):
    preference, max_flux = example("comparison")["solutions"].values()
    for solution in (preference, max_flux):
        assert solution.ledger["on_roads"] == approx(1.2, abs=1e-11)
    assert cars_at(preference, 0.25) == approx([0.446, 0.254, 0.500], abs=5e-4)
    assert cars_at(max_flux, 0.25) == approx([0.5, 0.2, 0.5], abs=5e-4)
    at_1 = list(preference.times).index(1)
    assert preference.coefficients["Road 1"][at_1, 0, 2] == approx(0.38, abs=5e-3)
    assert 0.465 <= max_flux.coefficients["Road 1"][at_1, 0, 2] <= 0.5


def test_bottleneck(example):
    variables = example("bottleneck")
    roads, names = variables["roads"], variables["names"]
    godunov = lwr.solve(
        roads,
        [lwr.Junction([names[k]], [names[k + 1]]) for k in range(3)],
        times=[18, 19],
        scheme=lwr.Scheme(junction="preference", time_stepper="euler"),
        cell_length=1 / 150,
        time_step=4e-4,
    )
    assert cars_at(godunov, 19) == approx([0.438, 0.339, 0.917, 0.163], abs=1e-3)
    for solution in (godunov, variables["solution"]):
        assert solution.density("Sector 2", 0.47)[-1] == approx(1 + 0.6**0.5, abs=1e-4)
        assert solution.turn_flow["Sector 2", "Sector 3"][-1] == approx(0.2, abs=1e-4)
        assert solution.coefficients["Sector 3"][:, 0].max() <= 1


def test_traffic_lights(example):
    variables = example("traffic_lights")
    assert variables["solution"].ledger["on_roads"] == approx(1.46, abs=1e-12)
    junction = variables["junction"]
    switches = np.cumsum([phase.duration for phase in junction.phases])
    solution = lwr.solve(
        variables["roads"],
        [junction],
        times=switches,
        scheme=lwr.Scheme(junction="preference", time_stepper="euler"),
        cell_length=1 / 150,
        time_step=1e-4,
    )
    assert cars_at(solution, 1) == approx([0.625, 0.650, 0.0925, 0.0925], abs=5e-4)
    for (origin, to), flows in solution.turn_flow.items():
        for phase, flow in zip(junction.phases, flows, strict=True):
            green = origin != to and (origin in phase.green or (origin, to) in phase.green)
            assert flow > 0 if green else flow == 0
