"""The junction fluxes on random junctions, each after a single step from constant states."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from geotraffic import lwr
from tests.solver.theory import PAPER


class RandomJunction:
    def __init__(self, seed, rule, **scheme):
        random = np.random.default_rng(seed)
        n, m = random.integers(1, 6, 2)
        self.left, self.right = random.uniform(0.02, 0.98, n), random.uniform(0.02, 0.98, m)
        self.shares = random.dirichlet(np.ones(m), n).T
        ins, outs = [f"in{i}" for i in range(n)], [f"out{j}" for j in range(m)]
        states = zip(ins + outs, [*self.left, *self.right], strict=True)
        self.solution = lwr.solve(
            {
                name: lwr.Road(1, initial=state, inflow_density=state if name in ins else None)
                for name, state in states
            },
            [lwr.Junction(ins, outs, self.shares)],
            times=1e-4,
            scheme=lwr.Scheme(junction=rule, **scheme),
            cell_length=0.1,
            time_step=1e-4,
        )
        self.flows = np.array([[self.solution.turn_flow[i, j][0] for i in ins] for j in outs])
        self.errors = np.array([self.solution.distribution_error[j][0] for j in outs])
        gained = {name: np.diff(cars)[0] / 1e-4 for name, cars in self.solution.cars.items()}
        self.sent = q(self.left) - [gained[i] for i in ins]
        self.demand, self.supply = q(np.minimum(self.left, 0.5)), q(np.maximum(self.right, 0.5))
        self.received = q(np.minimum(self.right, 0.5)) + [gained[j] for j in outs]


def q(density):
    return density * (1 - density)


def lax_friedrichs(left, right):
    viscosity = np.maximum(abs(1 - 2 * left), abs(1 - 2 * right))
    return (q(left) + q(right) - viscosity * (right - left)) / 2


@pytest.mark.parametrize("seed", range(25))
def test_preference_is_the_papers_flux_and_obeys_its_lemma_and_theorems(seed):
    junction = RandomJunction(seed, "preference", **PAPER)
    pair, shares = lax_friedrichs(junction.left[None], junction.right[:, None]), junction.shares
    assert junction.flows == approx(shares * pair, abs=1e-12)
    # The discrete Rankine–Hugoniot condition, from what the roads lost and gained.
    assert junction.sent == approx((shares * pair).sum(axis=0), abs=1e-9)
    assert junction.sent.sum() == approx(junction.received.sum(), abs=1e-9)
    # Theorem 1: the total changes by the boundary fluxes alone.
    change = np.diff(junction.solution.ledger["on_roads"])[0] / 1e-4
    assert change == approx(
        q(junction.left).sum() - q(np.minimum(junction.right, 0.5)).sum(), abs=1e-9
    )
    # Theorem 2.
    expected = np.einsum("ji,li,jli->j", shares, shares, pair[:, None] - pair[None])
    assert junction.errors == approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_max_flux_solves_the_linear_programme(seed):
    junction = RandomJunction(seed, "max_flux", time_stepper="euler")
    bounds = [(0, most) for most in junction.demand]
    best = linprog(-np.ones(len(bounds)), junction.shares, junction.supply, bounds=bounds)
    sent = junction.flows.sum(axis=0)
    assert sent.sum() == approx(-best.fun, abs=1e-9)
    assert junction.flows == approx(junction.shares * sent, abs=1e-12)
    assert (sent <= junction.demand + 1e-12).all()
    assert (junction.flows.sum(axis=1) <= junction.supply + 1e-12).all()


@pytest.mark.parametrize("stepper", ["ader", "euler"])
@pytest.mark.parametrize("seed", range(15))
def test_priority_fills_each_exit_as_far_as_it_is_asked(seed, stepper):
    junction = RandomJunction(seed, "priority", time_stepper=stepper)
    wishes = junction.shares * junction.demand
    assert (junction.flows <= wishes + 1e-12).all()
    expected = np.minimum(wishes.sum(axis=1), junction.supply)
    assert junction.flows.sum(axis=1) == approx(expected, abs=1e-12)
    assert junction.sent.sum() == approx(junction.received.sum(), abs=1e-9)


@pytest.mark.parametrize("rule", ["max_flux", "priority"])
@pytest.mark.parametrize(("second", "expected"), [(0.5, [0.175, 0.075]), (0.05, [0.2025, 0.0475])])
def test_right_of_way_shares_a_merge_and_hands_on_what_is_not_needed(rule, second, expected):
    roads = {"a": lwr.Road(1, initial=0.5), "b": lwr.Road(1, initial=second), "c": lwr.Road(1)}
    merge = lwr.Junction(["a", "b"], ["c"], right_of_way=[0.7, 0.3])
    solution = lwr.solve(roads, [merge], times=0.1, scheme=lwr.Scheme(junction=rule))
    assert [flow[0] for flow in solution.turn_flow.values()] == approx(expected, abs=1e-9)
