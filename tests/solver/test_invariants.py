"""Conservation and bounds on random networks with loops, parallel roads, dead ends and stubs."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from geotraffic import lwr
from tests.solver.theory import balance


def random_network(seed, kinds):
    random = np.random.default_rng(seed)
    nodes = random.integers(0, random.integers(1, 7), (random.integers(2, 15), 2))
    nodes[-1, 1] = 99  # a dead end
    roads = {}
    for number in range(len(nodes)):
        jam = random.choice([1.0, 1.0, 2.0, 3.0])
        kind = kinds[random.integers(len(kinds))]
        speeds = (random.choice([0.5, 1.0]), jam) + (0.3,) * (kind is not lwr.Greenshields)
        levels = jam * random.choice([0, 1, random.random()], 2)
        length = (
            random.choice([1e-3, 0.04, random.uniform(0.2, 1)], p=[0.15, 0.15, 0.7])
            if number
            else 2
        )
        roads[str(number)] = lwr.Road(
            length,
            kind(*speeds),
            initial=lambda x, levels=levels, length=length: levels[int(x > length / 3)],
            inflow=random.random() if random.random() < 0.3 else None,
        )
    junctions = []
    for node in np.intersect1d(nodes[:, 0], nodes[:, 1]):
        ins, outs = (list(map(str, np.flatnonzero(nodes[:, side] == node))) for side in (1, 0))
        lights = [lwr.Phase(0.13, ins[:1]), lwr.Phase(0.05), lwr.Phase(0.21, ins)]
        junctions.append(
            lwr.Junction(
                ins,
                outs,
                random.dirichlet(np.full(len(outs), 0.5), len(ins)).T,
                phases=lights if random.random() < 0.3 else (),
                give_way={ins[0]: ins[1:]} if random.random() < 0.5 else {},
            )
        )
    return roads, junctions


def check(seed, scheme, kinds):
    roads, junctions = random_network(seed, kinds)
    solution = lwr.solve(roads, junctions, times=[0.05, 0.5, 1, 3], scheme=scheme, cell_length=0.05)
    assert balance(solution.ledger) < 1e-12
    for name, road in roads.items():
        density = solution.density(name, np.linspace(0, road.length, 301))
        assert density.min() >= -1e-12
        assert density.max() <= road.diagram.rho_max + 1e-12


POLYNOMIAL = [lwr.Greenshields, lwr.Smulders, lwr.Triangular]


@given(seed=st.integers(0, 10**6), degree=st.integers(0, 1))
@example(seed=2302, degree=1)  # a predicted trace leaves the bounds
def test_the_tuned_path(seed, degree):
    check(seed, lwr.Scheme(degree=degree, time_stepper="ader"), POLYNOMIAL)


@pytest.mark.parametrize("junction", ["priority", "preference", "max_flux"])
@given(
    seed=st.integers(0, 10**6),
    degree=st.integers(0, 3),
    flux=st.sampled_from(["godunov", "lax_friedrichs"]),
    stepper=st.sampled_from(["euler", "adams_bashforth", "ssp_rk2", "ssp_rk3"]),
    limiter=st.sampled_from(["minmod", "none"]),
)
def test_the_general_path(junction, seed, degree, flux, stepper, limiter):
    scheme = lwr.Scheme(
        junction=junction, degree=degree, flux=flux, time_stepper=stepper, limiter=limiter
    )
    check(seed, scheme, [*POLYNOMIAL, lwr.Greenberg])
