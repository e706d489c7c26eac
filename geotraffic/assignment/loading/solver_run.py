"""One loading: runs the solver through a problem, and records frames, totals and counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from geotraffic.assignment.loading.frames import Frames
from geotraffic.assignment.loading.output_grid import SPANS_S, OutputGrid
from geotraffic.assignment.loading.travel_times import CountLog
from geotraffic.common.columns import Array, Table, expand, ratio
from geotraffic.common.errors import located
from geotraffic.common.fundamental_diagrams import Diagrams
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.schema import Model
from geotraffic.solver.gridlock import Gridlock
from geotraffic.solver.mesh import Mesh, build_mesh, stepper_for
from geotraffic.solver.problem import Problem
from geotraffic.solver.run import Run, Totals

STEP_S = 0.5
LONGEST_STEP_S_UP_TO_KM = {100.0: STEP_S, 2500.0: 2.0, np.inf: 4.0}
"""For roads that end at no signal, by the network's directed length.
`docs/reference/performance.md` has the cost in accuracy."""

_EVEN_STEP_S_UP_TO_KM = {1000.0: STEP_S, 2500.0: 1.0, np.inf: 2.0}
"""For the methods in which all roads take the same step. Work goes with length over its square."""

_SPAN_VALUES = 1e5
"""Turns times spans."""
_LONGEST_SPAN_S = 3600
"""Junctions are graded by the hour."""

FLAT_BELOW_M = 1000.0
"""On a town's streets, degree 0 carries platoons almost exactly, and is the more accurate for its
time. Slopes pay on longer roads, where jam waves travel far."""


@dataclass(frozen=True, eq=False)
class Loading:
    """What the solver found, in metres and seconds but for the frames."""

    mesh: Mesh
    totals: Totals
    spans: dict[float, Totals]
    """The totals of each part of the run, by the time at which it ends."""
    ledger: dict[str, float]
    frames: Frames
    series: Table
    exited: Array
    """Per road: the cars that ended their trips there, in the warm-up too."""
    waiting: Array
    """Shaped (intervals, roads): the cars that wait to enter at the end of each."""
    gridlock: Gridlock | None
    steps: int
    threads: int
    took_s: float


def _longest_steps_s(problem: Problem) -> Array:
    """Each road's longest time step; 0, for every step, at signals and given boundaries."""
    step_s = np.full(len(problem.length), longest_step_s(problem.length))
    for plan in problem.signals:
        step_s[problem.turn_from[plan.turns]] = 0
    step_s[[each.road for each in problem.boundaries]] = 0
    return step_s


def longest_step_s(length_m: Array) -> float:
    """The longest time step that any road may take, by the network's total length."""
    return next(s for km, s in LONGEST_STEP_S_UP_TO_KM.items() if length_m.sum() <= 1000 * km)


def mesh_for(
    problem: Problem, resolved: ResolvedScenario, rough_step_s: float | None = None
) -> Mesh:
    """The cells and the time step. A rough step, for trials, overrules what the model asks for."""
    model, diagrams = resolved.method, list({period.diagrams for period in problem.periods})
    if rough_step_s:
        model = model.model_copy(update={"cell_length_m": None, "time_step_s": None})
    more = {"link": problem.link, "spreading": problem.spreading * model.degree_by_road}
    longest_s = _longest_steps_s(problem)
    return mesh_of(problem.length, diagrams, model, rough_step_s or STEP_S, longest_s, **more)


def mesh_of(
    length_m: Array,
    diagrams: list[Diagrams],
    model: Model,
    usual_step_s: float,
    longest_s: Array | float,
    **more: Any,
) -> Mesh:
    """The cells and the time step for roads that may have any of `diagrams` during the run."""
    build = partial(
        build_mesh,
        length_m,
        diagrams,
        model,
        cell_length=model.cell_length_m,
        time_step=model.time_step_s,
        flat_below=FLAT_BELOW_M if model.degree_by_road else 0,
        **more,
    )
    with located("model"):
        if (
            model.keeps_turns
            and stepper_for(diagrams, model) == "ader"
            and not (model.time_step_s or model.cell_length_m)
        ):
            return build(usual_step=usual_step_s, longest_step=longest_s)
        even_s = next(s for km, s in _EVEN_STEP_S_UP_TO_KM.items() if length_m.sum() <= 1000 * km)
        return build(usual_step=max(usual_step_s, even_s))


def _frames_per_span(problem: Problem, grid: OutputGrid) -> int:
    most = max(_SPAN_VALUES / (len(problem.turn_from) + 1), 4)
    least_s = min(grid.edges_s[-1] / most, _LONGEST_SPAN_S)
    span_s = next(s for s in SPANS_S if s >= least_s)
    return max(round(span_s / grid.edges_s[1]), 1)


def solve(
    problem: Problem,
    mesh: Mesh,
    grid: OutputGrid,
    threads: int,
    log: CountLog | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Loading:
    """Simulate the warm-up and the run, and fill the log."""
    began, run = perf_counter(), Run(problem, mesh, grid.pieces, threads)
    due_s = log.edges_s[:0:-1].tolist() if log else []

    def reached(time_s: float) -> None:
        first_s = problem.periods[0].start
        progress((time_s - first_s) / (grid.edges_s[-1] - first_s))

    def advance(until_s: float) -> None:
        while log and due_s and due_s[-1] <= until_s + 1e-6:
            run.advance(due_s.pop(), reached)
            log.add(run.counts())
        run.advance(until_s, reached)

    advance(0)
    run.start_counting()
    road, along = expand(grid.pieces)
    piece_m = (problem.length / grid.pieces)[road]
    jam_veh_km = np.max([period.diagrams.jam for period in problem.periods], axis=0)[road] * 1000
    # Just below jam density, so that rounding to single precision cannot cross it.
    most_veh_km = np.nextafter(jam_veh_km.astype(np.float32), np.float32(0))
    intervals = len(grid.edges_s) - 1
    density_veh_km, flow_veh_h = np.empty((2, intervals, len(road)), np.float32)
    waiting = np.empty((intervals, len(problem.length)), np.float32)
    ledgers, speed_kmh = [], np.empty(intervals)
    spans, before, every = {}, run.totals(), _frames_per_span(problem, grid)
    for interval, end_s in enumerate(grid.edges_s[1:].tolist()):
        advance(end_s)
        density, flow = run.interval_means()
        density_veh_km[interval] = np.clip(density * 1000, 0, most_veh_km)
        flow_veh_h[interval] = np.maximum(flow * 3600, 0)
        speed_kmh[interval] = 3.6 * ratio((flow * piece_m).sum(), (density * piece_m).sum())
        ledgers.append(run.ledger())
        waiting[interval] = run.waiting_outside()
        if (interval + 1) % every == 0 or interval + 1 == intervals:
            totals = run.totals()
            spans[end_s], before = totals.since(before), totals
            run.forget_longest_queues()

    series = {
        key: np.array([each[key] for each in ledgers]) for key in ("on_roads", "waiting", "exited")
    }
    fastest_kmh = 3.6 * max(period.diagrams.free_speed.max() for period in problem.periods)
    series["speed_kmh"] = np.clip(speed_kmh, 0, fastest_kmh)
    frames = Frames(
        road=road,
        from_m=along * piece_m,
        to_m=(along + 1) * piece_m,
        edges_s=grid.edges_s,
        density_veh_km=density_veh_km,
        flow_veh_h=flow_veh_h,
        layer_every=grid.layer_every,
    )
    return Loading(
        mesh=mesh,
        totals=totals.with_longest_of(list(spans.values())[:-1]),
        spans=spans,
        ledger=ledgers[-1],
        frames=frames,
        series=series,
        exited=run.exited(),
        waiting=waiting,
        gridlock=run.watch.found,
        steps=run.steps,
        threads=run.threads,
        took_s=perf_counter() - began,
    )


def with_held(loading: Loading, times_s: Array, held: Array) -> Loading:
    """The loading, with the trips `held` for want of a route at `times_s` counted as waiting."""
    first, *later = np.interp(loading.frames.edges_s, times_s, held).tolist()
    more = {"initial": first, "demanded": later[-1] - first, "waiting": later[-1]}
    return replace(
        loading,
        ledger={key: cars + more.get(key, 0) for key, cars in loading.ledger.items()},
        series=loading.series | {"waiting": loading.series["waiting"] + later},
    )
