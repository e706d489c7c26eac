"""Runs the solver over a timeline, and records frames and totals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geotraffic.base.columns import Table, expand, ratio
from geotraffic.base.errors import located
from geotraffic.base.progress import Progress, silent
from geotraffic.results.model import Frames
from geotraffic.runs.output_grid import OutputGrid
from geotraffic.runs.timeline import Timeline
from geotraffic.setting.model import Setting
from geotraffic.solver.mesh import Mesh, build_mesh
from geotraffic.solver.run import Run, Totals

STEP_S_UP_TO_KM = {100.0: 0.5, 400.0: 1.0, np.inf: 2.0}
"""The usual time step by directed length. Work goes with length over the step's square, and the
default pieces of output coarsen in the same way; `docs/performance.md` has the cost in accuracy."""


@dataclass(frozen=True, eq=False)
class Solved:
    """What the solver found, in metres and seconds but for the frames."""

    mesh: Mesh
    totals: Totals
    ledger: dict[str, float]
    frames: Frames
    series: Table
    steps: int
    threads: int


def solve(
    timeline: Timeline,
    setting: Setting,
    grid: OutputGrid,
    threads: int,
    progress: Progress = silent,
) -> Solved:
    """Simulate the warm-up and the run."""
    problem, model = timeline.problem, setting.method
    length_km = problem.length.sum() / 1000
    with located("model"):
        mesh = build_mesh(
            problem,
            model,
            usual_step=next(step for km, step in STEP_S_UP_TO_KM.items() if length_km <= km),
            cell_length=model.cell_length_m,
            time_step=model.time_step_s,
        )
    run = Run(problem, model, mesh, grid.pieces, threads)
    progress("Simulating", 0)
    if setting.warmup_s:
        run.advance(0)
        run.start_counting()

    road, along = expand(grid.pieces)
    piece_m = (problem.length / grid.pieces)[road]
    jam_veh_km = np.max([period.diagrams.jam for period in problem.periods], axis=0)[road] * 1000
    # Just below jam density, so that rounding to single precision cannot cross it.
    most_veh_km = np.nextafter(jam_veh_km.astype(np.float32), np.float32(0))
    intervals = len(grid.edges_s) - 1
    density_veh_km, flow_veh_h = np.empty((2, intervals, len(road)), np.float32)
    ledgers, speed_kmh = [], np.empty(intervals)
    for interval, end_s in enumerate(grid.edges_s[1:].tolist()):
        run.advance(end_s)
        density, flow = run.interval_means()
        density_veh_km[interval] = np.clip(density * 1000, 0, most_veh_km)
        flow_veh_h[interval] = np.maximum(flow * 3600, 0)
        speed_kmh[interval] = 3.6 * ratio((flow * piece_m).sum(), (density * piece_m).sum())
        ledgers.append(run.ledger())
        progress("Simulating", end_s / setting.duration_s)

    held = np.interp(grid.edges_s[1:], *timeline.held_by_time)
    series = {
        key: np.array([each[key] for each in ledgers]) for key in ("on_roads", "waiting", "exited")
    }
    series["waiting"] += held
    fastest_kmh = 3.6 * max(period.diagrams.free_speed.max() for period in problem.periods)
    series["speed_kmh"] = np.clip(speed_kmh, 0, fastest_kmh)
    ledger = ledgers[-1]
    held_at_start = float(timeline.held_by_time[1][0])
    ledger["initial"] += held_at_start
    ledger["demanded"] += float(held[-1]) - held_at_start
    ledger["waiting"] += float(held[-1])
    frames = Frames(
        road=road,
        from_m=along * piece_m,
        to_m=(along + 1) * piece_m,
        edges_s=grid.edges_s,
        density_veh_km=density_veh_km,
        flow_veh_h=flow_veh_h,
        layer_every=grid.layer_every,
    )
    return Solved(mesh, run.totals(), ledger, frames, series, run.steps, run.threads)
