"""Sweeps: many variants of one scenario, ranked by the harm they do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from geotraffic.common.errors import InputError, located
from geotraffic.common.progress import Progress, logged, silent
from geotraffic.export.sweep import check_sweep_target, save_sweep
from geotraffic.network.model import Network
from geotraffic.scenario.files import overridden
from geotraffic.scenario.resolved.road_cuts import cut_for
from geotraffic.scenario.variants import Variants, grid, make_variants, read_variants
from geotraffic.studies import simulation
from geotraffic.studies.job import Job, load_job
from geotraffic.studies.preparation import prepare
from geotraffic.studies.sweep import closures, run_variants
from geotraffic.studies.workers import runner_for

if TYPE_CHECKING:
    import pandas

VariantSource = Mapping[str, Mapping[str, Any]] | str | PathLike[str] | None


def listed_variants(variants: VariantSource, demand_scales: Sequence[Any]) -> Variants:
    """The grid of the named variants and the demand scales."""
    if isinstance(variants, str | PathLike):
        named = read_variants(Path(variants))
    elif variants is None or isinstance(variants, Mapping):
        named = make_variants(variants or {})
    else:
        raise InputError("variants must be a file, or a dict from names to scenario keys.")
    scales = {f"demand scale {scale}": {"demand": {"scale": scale}} for scale in demand_scales}
    return grid([named, make_variants(scales)])


def sweep_job(
    job: Job,
    listed: Variants,
    close_streets: str | int | None,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """Run the base and then the variants; save them if there is a folder."""
    if close_streets is None and not listed:
        close_streets = "main"
    if close_streets not in (None, "main") and not (
        isinstance(close_streets, int) and close_streets > 0
    ):
        raise InputError(
            f'close_streets must be "main" or a number of streets, not {close_streets!r}.'
        )
    runner = runner_for(workers, scheduler)
    if folder is not None:
        check_sweep_target(folder)
    scenario, threads, began = job.scenario, simulation.thread_count(workers), perf_counter()
    with runner as run, located(job.file):
        network = job.network
        for variant in listed.values():
            network = cut_for(network, overridden(scenario, variant))
        study = prepare(replace(job, network=network), threads, progress)
        timings_s = {"import": job.import_s, "demand": perf_counter() - began}
        base = simulation.simulate(study, threads, timings_s, progress)
        if close_streets is not None:
            busiest = close_streets if isinstance(close_streets, int) else None
            listed = grid([closures(network, base.roads["vehicle_km"], busiest), listed])
        journal = folder and folder / "progress"
        rows = run_variants(
            study.stages, study.scenario, base.summary, listed, run, journal, progress
        )
    if folder is not None:
        progress("Writing files", 0)
        save_sweep(base.network, base.summary, rows, folder)
    return rows


def sweep(
    source: Network | str | PathLike[str] | None = None,
    variants: VariantSource = None,
    *,
    demand_scales: Sequence[float] = (),
    close_streets: str | int | None = None,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> pandas.DataFrame:
    """Run variants of a scenario, and return a row for each, the most harmful first.

    `source` and `settings` give the base, as for `run` or `simulate`. `variants` maps names to the
    scenario keys that each adds. `close_streets` closes each street in turn: every "main" one (the
    default when nothing else is asked), or that many of the busiest. Several kinds make a grid.

    With a `folder`, the table, a map layer and a report are saved there, and a sweep that was
    interrupted goes on where it stopped. `scheduler` is the address of a Dask scheduler.
    """
    import pandas

    listed = listed_variants(variants, demand_scales)
    target = None if folder is None else Path(folder)
    with logged(stages=False) as progress:
        job = load_job(source, settings, progress)
        rows = sweep_job(job, listed, close_streets, target, workers, scheduler, progress)
    return pandas.DataFrame(rows)
