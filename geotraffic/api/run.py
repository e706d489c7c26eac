"""Runs a network, or a scenario file."""

from os import PathLike
from typing import Any

from geotraffic.api.result import Result
from geotraffic.common.errors import InputError, located
from geotraffic.common.progress import Progress, logged
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.scenario.files import with_settings
from geotraffic.scenario.schema import Scenario
from geotraffic.studies import simulation
from geotraffic.studies.job import Job, load_job
from geotraffic.studies.preparation import prepare


def run_job(job: Job, threads: int | None, progress: Progress) -> RunData:
    """Route and simulate."""
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError(f"threads must be a whole number from 1 on, not {threads!r}.")
    count = simulation.thread_count(threads)
    with located(job.file):
        study = prepare(job, count, progress, outlasts_interrupt=True)
        return simulation.simulate(study, count, progress)[1]


def _run(source: Any, settings: Scenario, threads: int | None) -> Result:
    with logged(stages=False) as progress:
        return Result(run_job(load_job(source, settings, progress), threads, progress))


def simulate(
    network: Network,
    scenario: Scenario | None = None,
    *,
    threads: int | None = None,
    **settings: Any,
) -> Result:
    """Simulate traffic on a network from `read_network`.

        simulate(network, duration_min=30, change=[{"road": {"name": "High St"}, "closed": True}])

    Args:
        network: The roads.
        scenario: What to simulate on them; it names no roads. By default an hour of synthetic
            trips.
        threads: The most threads to use. By default the cores that are available. The results do
            not depend on it.
        **settings: Keys of `Scenario`, with dicts for its tables. They override those of the
            scenario, but lists of entries, such as `change`, add to its own.
    """
    if not isinstance(network, Network):
        raise InputError(
            "simulate takes a network from read_network. For a file, call run; "
            "likewise for a Scenario that names its roads."
        )
    return _run(network, with_settings(scenario, settings), threads)


def run(
    source: Scenario | str | PathLike[str] | None = None,
    scenario: Scenario | None = None,
    *,
    threads: int | None = None,
    **settings: Any,
) -> Result:
    """Read the roads that a scenario or a file names, and simulate traffic on them.

    Args:
        source: A `Scenario`, a scenario file, a road file, or a result folder to build on. Without
            it, the other arguments name the roads, as with `place` or `bbox`.
        scenario: Keys to put on top of the source's, as `settings` are.
        threads: The most threads to use. By default the cores that are available. The results do
            not depend on it.
        **settings: Keys of `Scenario`, with dicts for its tables. They override those of the
            scenario, but lists of entries, such as `change`, add to its own.
    """
    return _run(source, with_settings(scenario, settings), threads)
