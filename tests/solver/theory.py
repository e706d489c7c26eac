"""Exact solutions, written from the formulas and without the package's own numerics."""

import numpy as np
from scipy.optimize import brentq

from geotraffic import lwr

DIAGRAMS = [
    lwr.Greenshields(1, 1),
    lwr.Smulders(1, 1, 0.3),
    lwr.Triangular(1, 1, 0.3),
    lwr.Greenberg(1, 1, 0.5),
]
PAPER = {"flux": "lax_friedrichs", "time_stepper": "euler"}


def flow(diagram, density):
    v, jam, w = diagram.vmax, diagram.rho_max, getattr(diagram, "wave_speed", None)
    match diagram:
        case lwr.Greenshields():
            return v * density * (1 - density / jam)
        case lwr.Smulders():
            return np.minimum(v * density, w * jam) * (1 - density / jam)
        case lwr.Triangular():
            return np.minimum(v * density, w * (jam - density))
    return density * np.minimum(v, w * np.log(jam / np.maximum(density, 1e-300)))


def riemann(diagram, left, right, speed):
    """Osher's formula: the state at x/t = speed extremises Q(ρ) − speed·ρ between the two."""
    states = np.linspace(left, right, 4001)
    value = flow(diagram, states) - np.asarray(speed)[:, None] * states
    return states[value.argmin(axis=1) if left < right else value.argmax(axis=1)]


def wave(x):
    return 0.3 + 0.1 * np.sin(2 * np.pi * x)


def smooth_ring(x, t):
    """Greenshields' solution from `wave`, by characteristics; it breaks at t = 0.8."""
    return np.array(
        [brentq(lambda r, at=at: r - wave(at - (1 - 2 * r) * t), 0.1, 0.5, xtol=1e-15) for at in x]
    )


def ring_error(scheme, cells, courant=None):
    """The L1 error at t = 0.25 on a ring of length 1."""
    solution = lwr.solve(
        {"ring": lwr.Road(1, initial=wave)},
        [lwr.Junction(["ring"], ["ring"])],
        times=0.25,
        scheme=scheme,
        cell_length=1 / cells,
        time_step=courant and courant / cells,
    )
    xi, weights = np.polynomial.legendre.leggauss(6)
    x = ((np.arange(cells)[:, None] + (xi + 1) / 2) / cells).ravel()
    error = np.abs(solution.density("ring", x)[-1] - smooth_ring(x, 0.25))
    return float((error.reshape(cells, -1) @ weights).sum() / 2 / cells)


def balance(ledger):
    """By how much, relative to all cars, the ledger fails to close."""
    came = np.asarray(ledger["initial"] + ledger["demanded"])
    went = ledger["exited"] + ledger["on_roads"] + ledger["waiting"]
    return float(np.max(np.abs(came - went)) / max(np.max(came), 1e-300))
