"""Orders of convergence, and exact Riemann solutions."""

import numpy as np
import pytest
from pytest import approx

from geotraffic import InputError, lwr
from tests.solver.theory import DIAGRAMS, riemann, ring_error


def order(scheme, cells, courant=None):
    return np.log2(ring_error(scheme, cells, courant) / ring_error(scheme, 2 * cells, courant))


@pytest.mark.parametrize("flux", ["godunov", "lax_friedrichs"])
@pytest.mark.parametrize("degree", range(4))
def test_order_is_degree_plus_one(degree, flux):
    scheme = lwr.Scheme(degree=degree, flux=flux, time_stepper="ssp_rk3", limiter="none")
    assert order(scheme, 40, courant=0.02) == approx(degree + 1, abs=0.15)


def test_the_tuned_default_is_second_order():
    assert order(lwr.Scheme(), 160) > 1.9


@pytest.mark.parametrize("stepper", ["ssp_rk2", "adams_bashforth"])
def test_second_order_steppers_keep_second_order(stepper):
    assert order(lwr.Scheme(time_stepper=stepper, limiter="none"), 80, courant=1 / 6) > 1.9


def test_the_tvb_constant_spares_smooth_peaks():
    """|ρ''| is 4π²/10, so M = 40 must leave the wave alone, and plain minmod must not."""
    unlimited = ring_error(lwr.Scheme(degree=2, limiter="none"), 80)
    assert ring_error(lwr.Scheme(degree=2, tvb_constant=40), 80) == approx(unlimited, rel=1e-6)
    assert ring_error(lwr.Scheme(degree=2), 80) > 10 * unlimited


SCHEMES = [
    {},
    {"degree": 0},
    {"degree": 2},
    {"degree": 3, "flux": "lax_friedrichs"},
    {"flux": "lax_friedrichs", "time_stepper": "euler"},
    {"time_stepper": "adams_bashforth"},
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("diagram", DIAGRAMS, ids=lambda diagram: type(diagram).__name__)
@pytest.mark.parametrize(("left", "right"), [(0.1, 0.95), (0.05, 0.6), (1, 0), (0.8, 0.1)])
def test_shocks_and_fans(diagram, left, right, scheme):
    """A jump is smeared over a few cells, or over √n where the flux is straight and degree 0."""
    road = lwr.Road(
        2,
        diagram,
        initial=lambda x: left if x < 1 else right,
        inflow_density=left,
        outflow_density=right,
    )
    cell = 0.005
    solution = lwr.solve({"a": road}, times=0.8, scheme=lwr.Scheme(**scheme), cell_length=cell)
    x = np.linspace(0, 2, 1601)[1::2]
    density = solution.density("a", x)[-1]
    error = np.abs(density - riemann(diagram, left, right, (x - 1) / 0.8)).mean() * 2
    assert error < (6 if scheme.get("degree") == 0 else 2) * cell * abs(left - right)
    means = solution.coefficients["a"][-1, 0]
    assert min(left, right) - 1e-3 <= means.min() <= means.max() <= max(left, right) + 1e-3


@pytest.mark.parametrize(("degree", "largest"), [(0, "0.05"), (1, "0.0166"), (2, "0.01")])
def test_a_step_that_is_too_large_is_refused_with_the_largest_safe_one(degree, largest):
    def solve(step):
        road = lwr.Road(1, lwr.Greenshields(vmax=2), initial=0.5)
        scheme = lwr.Scheme(degree=degree)
        return lwr.solve({"a": road}, times=1, scheme=scheme, cell_length=0.1, time_step=step)

    with pytest.raises(InputError, match=f"largest safe time step is {largest}\\."):
        solve(0.06)
    assert solve(float(largest)).ledger["exited"][-1] > 0.3
