"""Reads what a user names: a scenario file, a road file or roads in memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from geotraffic.base.errors import InputError, located
from geotraffic.base.progress import Progress, silent
from geotraffic.network.model import Network
from geotraffic.readers.options import ReadOptions
from geotraffic.readers.read import load_network
from geotraffic.scenario.files import make_scenario, overridden, read_toml, validate
from geotraffic.scenario.schema import Demand, Scenario


@dataclass(frozen=True, eq=False)
class Job:
    """A scenario with its network read."""

    scenario: Scenario
    network: Network
    file: Path | None
    """The scenario file, to name in errors."""
    import_s: float


def _scenario_of(
    source: Any, settings: Mapping[str, Any]
) -> tuple[Scenario, Path | None, list[str]]:
    """The scenario with `settings` on top, the scenario file if there is one, and warnings."""
    given = make_scenario(settings)
    if not isinstance(source, str | PathLike):
        return given, None, []
    path = Path(source)
    if path.suffix.lower() != ".toml":
        return given.model_copy(update={"network": path.absolute()}), None, []
    warnings: list[str] = []
    tables = read_toml(path, warnings)
    with located(path):
        scenario = overridden(make_scenario(tables, path.parent), given)
        validate(Demand, dict(scenario.demand))  # each part was valid, but together they may not be
        if not (scenario.network or scenario.place or scenario.bbox):
            raise InputError('it names no roads. Add network = "roads.osm.pbf", place or bbox.')
    return scenario, path, warnings


def load_job(source: Any, settings: Mapping[str, Any], progress: Progress = silent) -> Job:
    """Read a scenario file, a road file or roads in memory, or take a network as it is."""
    began = perf_counter()
    scenario, file, warnings = _scenario_of(source, settings)
    progress("Reading roads", 0)
    if isinstance(source, Network):
        for key in scenario.model_fields_set & {"network", *ReadOptions.model_fields}:
            raise InputError(f"{key} is about reading roads. Give it to read_network instead.")
        network = source
    else:
        in_memory = not (source is None or isinstance(source, str | PathLike))
        network = load_network(source if in_memory else scenario.network, scenario)
    if warnings:
        network = replace(network, warnings=(*warnings, *network.warnings))
    return Job(scenario, network, file, perf_counter() - began)
