"""Runs a network, or a scenario file."""

from os import PathLike
from time import perf_counter
from typing import Any

from geotraffic.api.result import Result
from geotraffic.common.errors import InputError, located
from geotraffic.common.progress import Progress, logged, silent
from geotraffic.network.model import Network
from geotraffic.studies import simulation
from geotraffic.studies.job import Job, load_job
from geotraffic.studies.preparation import prepare


def _checked_threads(threads: int | None) -> int:
    """The threads to use for what a user asks."""
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError(f"threads must be a whole number from 1 on, not {threads!r}.")
    return simulation.thread_count(threads)


def run_job(job: Job, threads: int | None, progress: Progress = silent) -> Result:
    """Route and simulate."""
    count, began = _checked_threads(threads), perf_counter()
    with located(job.file):
        study = prepare(job, count, progress)
        timings_s = {"import": job.import_s, "demand": perf_counter() - began}
        return Result(simulation.simulate(study, count, timings_s, progress))


def _run(source: Any, settings: dict[str, Any], threads: int | None) -> Result:
    with logged(stages=False) as progress:
        return run_job(load_job(source, settings, progress), threads, progress)


def simulate(network: Network, *, threads: int | None = None, **settings: Any) -> Result:
    """Simulate traffic on a network from `read_network`.

    `settings` are the keys of a scenario file, with dicts for its tables and lists for its entries:

        simulate(network, duration_min=30, change=[{"road": {"name": "High St"}, "closed": True}])
    """
    if not isinstance(network, Network):
        raise InputError("simulate takes a network from read_network. For a file, call run.")
    return _run(network, settings, threads)


def run(
    source: str | PathLike[str] | None = None, *, threads: int | None = None, **settings: Any
) -> Result:
    """Simulate a scenario file or a road file; or, with `place` or `bbox`, a download.

    `settings` override a scenario file's keys; lists of entries, such as `change`, add to its own.
    """
    return _run(source, settings, threads)
