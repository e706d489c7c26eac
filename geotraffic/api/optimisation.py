"""Better signal plans for a scenario."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from geotraffic.api.comparison import Comparison, compare
from geotraffic.api.result import Result
from geotraffic.common.errors import InputError, located
from geotraffic.common.progress import Progress, logged
from geotraffic.export import optimisation as files
from geotraffic.export.folder import FORMATS
from geotraffic.network.model import Network
from geotraffic.results.model import RunData
from geotraffic.scenario.files import with_settings
from geotraffic.scenario.junction_names import junctions_named
from geotraffic.scenario.schema import Scenario
from geotraffic.studies import simulation
from geotraffic.studies.first_trips import with_signals_guessed
from geotraffic.studies.job import Job, load_job
from geotraffic.studies.preparation import prepare
from geotraffic.studies.signal_search import optimiser
from geotraffic.studies.signal_search.bounds import Bounds
from geotraffic.studies.workers import runner_for

if TYPE_CHECKING:
    from pandas import DataFrame

Signals = str | PathLike[str] | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class Optimisation(Result):
    """The run with the best signal plans that were found. Its summary has `optimisation` too."""

    _base: RunData

    def __repr__(self) -> str:
        return f"<Optimisation: {self.summary['optimisation']['gain_h']:.1f} vehicle-hours saved>"

    @cached_property
    def base(self) -> Result:
        """The run with the given plans."""
        return Result(self._base)

    @cached_property
    def comparison(self) -> Comparison:
        """This run against its base."""
        return compare(self.base, self)

    @cached_property
    def signals(self) -> DataFrame:
        """A row per signal, with its gain and its timing; the one that gains most comes first."""
        import pandas

        return pandas.DataFrame(self.summary["optimisation"]["signals"])

    def save(self, folder: str | Path, formats: str | Iterable[str] = FORMATS) -> Path:
        """Write the result folder, with the folders `base` and `comparison` in it.

        Args:
            folder: Where to write. It is made if need be, and files of your own in it are left
                alone.
            formats: Any of "geojson", "gpkg" and "html".
        """
        target = Path(folder).expanduser()
        with logged(stages=False) as progress:
            return files.save_optimisation(self._base, self._data, target, formats, progress)


@dataclass(frozen=True)
class Wishes:
    """What a user asks of the search; `optimise` explains each."""

    signals: Signals = None
    budget_s: float | None = None
    steps: int | None = None
    cycle_range_s: Sequence[float] = (Bounds.shortest_cycle_s, Bounds.longest_cycle_s)
    least_green_s: float = Bounds.least_green_s
    keep_phases: bool = False

    def __post_init__(self) -> None:
        def within(value: Any, low: float, high: float) -> bool:
            return isinstance(value, int | float) and low <= value <= high

        if self.budget_s is not None and not within(self.budget_s, 1e-3, 1e7):
            raise InputError(f"budget_s must be some seconds, not {self.budget_s!r}.")
        if self.steps is not None and not (isinstance(self.steps, int) and self.steps >= 0):
            raise InputError(f"steps must be a whole number from 0 on, not {self.steps!r}.")
        if not within(self.least_green_s, 5, 60):
            raise InputError(f"least_green_s must be from 5 to 60, not {self.least_green_s!r}.")
        ends_s = self.cycle_range_s if isinstance(self.cycle_range_s, Sequence) else ()
        valid = len(ends_s) == 2 and all(within(each, 20, 240) for each in ends_s)
        if not (valid and math.ceil(ends_s[0]) <= ends_s[1]):
            raise InputError(
                "cycle_range_s must be the shortest and the longest cycle, from 20 to 240 s, "
                f"not {self.cycle_range_s!r}."
            )


def optimise_job(
    job: Job,
    wishes: Wishes,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> tuple[RunData, RunData]:
    """The base's run and the best. With a folder, the best plans so far are kept in it."""
    for each in (folder, folder / files.BASE) if folder else ():
        job.check_output(each)
    began, runner = perf_counter(), runner_for(workers, scheduler)
    with runner as run, located(job.file):
        threads = simulation.thread_count(workers)
        job = with_signals_guessed(job, threads)
        resolved = job.resolved
        with located("signals"):
            chosen = junctions_named(resolved.network, wishes.signals) if wishes.signals else None
        shortest_s, longest_s = wishes.cycle_range_s
        request = optimiser.Request(
            Bounds(wishes.least_green_s, shortest_s, longest_s, wishes.keep_phases),
            chosen,
            wishes.steps,
            wishes.budget_s and began - job.import_s + wishes.budget_s,
            partial(files.keep_best_so_far, folder),
        )
        optimiser.free_signals(resolved, request)
        return optimiser.optimise(prepare(job, threads, progress), request, run, threads, progress)


def optimise(
    source: Scenario | Network | str | PathLike[str] | None = None,
    *,
    scenario: Scenario | None = None,
    signals: Signals = None,
    budget_s: float | None = None,
    steps: int | None = None,
    cycle_range_s: Sequence[float] = Wishes.cycle_range_s,
    least_green_s: float = Wishes.least_green_s,
    keep_phases: bool = False,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Optimisation:
    """Find the phases, cycles, splits and offsets with the fewest vehicle-hours, and run with them.

    Plans that the scenario's `signal` entries give stay as they are. An interruption ends the
    search early, and its best plans are returned.

    Args:
        source: The base: a `Network`, or whatever `run` takes.
        scenario: Keys to put on top of the source's, such as those for a `Network`.
        signals: Limits the search to some street names, junction ids or road ids, to the area in a
            file, or to a dict that selects roads. By default all signals.
        budget_s: About how long it may all take.
        steps: An amount of search, which gives the same plans every time.
        cycle_range_s: The shortest and the longest cycle, from 20 to 240.
        least_green_s: The minimum green, from 5 to 60.
        keep_phases: Change only the times, not which movements go together.
        folder: Where to save the result.
        workers: The number of local cores to use. By default all.
        scheduler: The address of a Dask scheduler, whose workers make the runs instead.
        **settings: Keys of `Scenario`, with dicts for its tables. They override those of the
            scenario, but lists of entries, such as `change`, add to its own.
    """
    wishes = Wishes(signals, budget_s, steps, cycle_range_s, least_green_s, keep_phases)
    target = None if folder is None else Path(folder).expanduser()
    if target:
        files.check_optimisation_target(target, FORMATS)
    with logged(stages=False) as progress:
        job = load_job(source, with_settings(scenario, settings), progress)
        base, best = optimise_job(job, wishes, target, workers, scheduler, progress)
        if target:
            files.save_optimisation(base, best, target, FORMATS, progress)
    return Optimisation(best, base)
