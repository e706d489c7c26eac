"""Solves a network without geometry."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from geotraffic.common.errors import InputError
from geotraffic.common.numerical_method import Scheme
from geotraffic.lwr.checks import build_problem, require_positive
from geotraffic.lwr.parts import Junction, Road
from geotraffic.lwr.solution import Solution
from geotraffic.solver.distribution import distribution_error
from geotraffic.solver.mesh import build_mesh
from geotraffic.solver.run import Run

_USUAL_CELLS_PER_ROAD = 100


def solve(
    roads: Mapping[str, Road],
    junctions: Sequence[Junction] = (),
    *,
    times: ArrayLike,
    scheme: Scheme | None = None,
    cell_length: float | None = None,
    time_step: float | None = None,
) -> Solution:
    """Solve the LWR model on a network, from time 0.

    Args:
        roads: By name.
        junctions: Where they meet.
        times: When to keep the state, besides time 0.
        scheme: The numerical method. By default `Scheme()`.
        cell_length, time_step: The one left out follows from the other. Without either, an average
            road gets about 100 cells.
    """
    scheme = scheme or Scheme()
    asked = np.atleast_1d(np.asarray(times, np.float64))
    if not (np.isfinite(asked).all() and (asked >= 0).all() and asked.any()):
        raise InputError("times must be numbers from 0 on, at least one of them above 0.")
    for name, value in {"cell_length": cell_length, "time_step": time_step}.items():
        if value is not None:
            require_positive(value, name)
    problem = build_problem(roads, junctions)
    period = problem.periods[0]
    usual_step = (
        np.mean(problem.length / period.diagrams.fastest_wave()) / _USUAL_CELLS_PER_ROAD / 3
    )
    mesh = build_mesh(
        problem.length,
        [period.diagrams],
        scheme,
        usual_step=float(usual_step),
        cell_length=cell_length,
        time_step=time_step,
    )
    run = Run(problem, mesh, pieces=mesh.cells)

    kept = np.union1d([0.0], asked)
    kept = kept[np.diff(kept, prepend=-np.inf) > 1e-6 * mesh.time_step]
    states, cars, ledgers, totals, flows = [], [], [], [], []
    for time in kept:
        if time > 0:
            run.advance(time)
            flows.append(run.interval_means()[1])
        states.append([run.coefficients(road) for road in range(len(roads))])
        cars.append(run.cars())
        ledgers.append(run.ledger())
        totals.append(run.totals())

    spans, names = np.diff(kept)[:, None], list(roads)
    turn_flow = np.diff([each.turn_cars for each in totals], axis=0) / spans
    exit_flow = np.diff([each.exited for each in totals], axis=0) / spans
    turns = (problem.turn_from, problem.turn_to)
    error = np.array(
        [
            distribution_error(*turns, period.share, turning, leaving)
            for turning, leaving in zip(turn_flow, exit_flow, strict=True)
        ]
    )
    cell_flows = np.split(np.array(flows), np.cumsum(mesh.cells)[:-1], axis=1)
    return Solution(
        times=kept,
        time_step=mesh.time_step,
        faces={
            name: np.linspace(0, problem.length[row], mesh.cells[row] + 1)
            for row, name in enumerate(names)
        },
        coefficients={
            name: np.array([state[row] for state in states]) for row, name in enumerate(names)
        },
        cars=dict(zip(names, np.transpose(cars), strict=True)),
        flow=dict(zip(names, cell_flows, strict=True)),
        turn_flow={
            (names[origin], names[to]): flow
            for origin, to, flow in zip(*turns, turn_flow.T, strict=True)
        },
        distribution_error={names[row]: error[:, row] for row in np.unique(problem.turn_to)},
        ledger={key: np.array([each[key] for each in ledgers]) for key in ledgers[0]},
    )
