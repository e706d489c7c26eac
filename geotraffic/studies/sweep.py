"""Runs many variants of one base, and keeps each one's totals as soon as it is done."""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.progress import Progress
from geotraffic.common.version import __version__
from geotraffic.network.model import Network
from geotraffic.network.road_classes import MAIN_RANK, ranks
from geotraffic.results.comparison.difference import uncertainty_h
from geotraffic.scenario.files import overridden, rewritten, scenario_toml
from geotraffic.scenario.resolved.junction_control import site_of
from geotraffic.scenario.resolved.layout_changes import Layers, read_layers
from geotraffic.scenario.resolved.resolve import resolve
from geotraffic.scenario.schema import Scenario, Selector
from geotraffic.scenario.selection import Finder
from geotraffic.scenario.variants import Variants, make_variants
from geotraffic.studies.simulation import simulate_totals
from geotraffic.studies.stages import Stages
from geotraffic.studies.workers import Runner

_COMPARED = ("delay_h", "vehicle_hours", "vehicle_km")
_REPORTED = (
    *_COMPARED,
    "co2_kg",
    "trips_cut_off",
    "trips_moved",
    "waiting_h",
    "trips_deterred",
    "deterred_h",
)


def closures(network: Network, vehicle_km: np.ndarray, busiest: int | None) -> Variants:
    """A closure of each main street, or of the `busiest` streets of any class."""
    roads = network.roads
    main = ranks(roads.highway) >= MAIN_RANK
    chosen = main if busiest is None and main.any() else np.ones(len(roads), bool)
    named = roads.name != ""
    key = "name" if (chosen & named).any() else "source_id"
    labels = roads.name if key == "name" else [ids.split(",")[0] for ids in roads.source_ids]
    traffic: dict[str, float] = defaultdict(float)
    for road in np.flatnonzero(chosen).tolist():
        if labels[road]:
            traffic[labels[road]] += vehicle_km[road]
    streets = sorted(traffic, key=lambda street: -traffic[street])[:busiest]
    return make_variants({s: {"change": [{"road": {key: s}, "closed": True}]} for s in streets})


def _without_files(scenario: Scenario, finder: Finder) -> Scenario:
    """A copy in which each selector that names a file lists its roads instead."""

    def listed(selector: Selector) -> Selector:
        if selector.area is None and selector.along is None:
            return selector
        return Selector(road_id=tuple(finder.network.roads.road_id[finder.roads(selector)]))

    return rewritten(scenario, Selector, listed)


class _Journal:
    """A file of totals per finished variant, named by a digest of all that they depend on."""

    def __init__(self, folder: Path | None, base: BaseTrips) -> None:
        self._folder, network = folder, base.network
        self._layers: dict[Path, bytes] = {}
        self._digest = hashlib.sha256(f"{__version__} {network.driving_side}".encode())
        columns = [*network.roads.table().values(), *network.junctions.table().values()]
        columns += [*network.turns.table().values(), *network.banned_paths.table().values()]
        columns += vars(base.routes).values()
        if base.table is not None:
            columns += [base.table.veh_h, base.table.start_s, base.table.end_s]
        for column in columns:
            if column is not network.roads.geometry:
                text = column.dtype == object
                self._digest.update(repr(column.tolist()).encode() if text else column.tobytes())

    def note(self, layers: Layers) -> None:
        """Take the new roads that variants name."""
        for path, network in layers.items():
            table = network.roads.table() | {"geometry": shapely.to_wkb(network.roads.geometry)}
            self._layers[path] = repr([column.tolist() for column in table.values()]).encode()

    def _path(self, scenario: Scenario) -> Path | None:
        digest = self._digest.copy()
        for change in scenario.change:
            digest.update(b"" if change.add is None else self._layers[change.add])
        digest.update(scenario_toml(scenario).encode())
        digest.update(repr(scenario.signal_plans).encode())
        return self._folder and self._folder / f"{digest.hexdigest()[:32]}.json"

    def read(self, scenario: Scenario) -> dict[str, Any] | None:
        path = self._path(scenario)
        try:
            totals = json.loads(path.read_text(encoding="utf-8")) if path else None
        except (OSError, ValueError):  # not yet run, or cut short
            return None
        return (
            totals
            if isinstance(totals, dict) and {"vehicles", "routing", *_REPORTED} <= set(totals)
            else None
        )

    def write(self, scenario: Scenario, totals: dict[str, Any]) -> None:
        if path := self._path(scenario):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(totals), encoding="utf-8")
            except OSError as error:
                raise InputError(f"{path.parent} cannot be written: {error.strerror}.") from None


def _task(stages: Stages, variant: tuple[Scenario, Layers]) -> dict[str, Any]:
    return simulate_totals(stages, variant[0], resolve(stages.base.network, *variant))


def _changed(finder: Finder, variant: Scenario) -> Array:
    """A mask of the base's roads that a variant changes, or whose junction it does."""
    roads = finder.network.roads
    mask = np.zeros(len(roads), bool)
    for change in variant.change:
        with suppress(InputError):  # it may name new roads; else the run will say what is wrong
            mask |= finder.roads(change.road) if change.road else False
    for junction in variant.junction:
        with suppress(InputError):
            mask |= np.isin(roads.end, site_of(finder, junction))
    return mask


def _row(name: str, road_ids: list[str], outcome: Any, base: dict[str, Any]) -> dict[str, Any]:
    failed = isinstance(outcome, BaseException)
    row = {"variant": name, "status": "failed" if failed else "ok", "error": "", "rank": None}
    if failed:
        plain = isinstance(outcome, InputError)
        row["error"] = str(outcome) if plain else f"{type(outcome).__name__}: {outcome}"
    numbers: dict[str, Any] = {key: None if failed else outcome[key] for key in _REPORTED}
    numbers |= {f"extra_{key}": None if failed else outcome[key] - base[key] for key in _COMPARED}
    numbers |= {key: None if failed else outcome["vehicles"][key] for key in ("demanded", "exited")}
    numbers |= {
        "waiting": None if failed else outcome["vehicles"]["waiting"],
        "uncertainty_h": None if failed else uncertainty_h(base, outcome),
        "gap": None if failed else outcome["routing"]["gap"],
        "gridlock": None if failed else bool(outcome["gridlock"]),
    }
    return {**row, **numbers, "road_ids": road_ids}


def run_variants(
    stages: Stages,
    scenario: Scenario,
    base_totals: dict[str, Any],
    variants: Variants,
    runner: Runner,
    journal_folder: Path | None,
    progress: Progress,
) -> list[dict[str, Any]]:
    """A row per variant, the most harmful first and those that failed last."""
    base = stages.base
    finder, journal = Finder(base.network), _Journal(journal_folder, base)
    scenario = _without_files(scenario, finder)
    outcomes: dict[str, Any] = {}
    road_ids: dict[str, list[str]] = {name: [] for name in variants}
    todo = {}
    for name, variant in variants.items():
        try:
            whole = overridden(scenario, _without_files(variant, finder))
            layers = read_layers(base.network, whole)
        except InputError as error:
            outcomes[name] = error
            continue
        road_ids[name] = base.network.roads.road_id[_changed(finder, variant)].tolist()
        journal.note(layers)
        if (totals := journal.read(whole)) is None:
            todo[name] = whole, layers
        else:
            outcomes[name] = totals

    if todo:
        progress("Running variants", len(outcomes) / len(variants))
        for name, outcome in runner(_task, stages, todo):
            outcomes[name] = outcome
            if not isinstance(outcome, BaseException):
                journal.write(todo[name][0], outcome)
            progress("Running variants", len(outcomes) / len(variants))

    rows = [_row(name, road_ids[name], outcomes[name], base_totals) for name in variants]
    rows.sort(key=lambda row: np.inf if row["error"] else -row["extra_vehicle_hours"])
    for rank, row in enumerate(rows, 1):
        row["rank"] = None if row["error"] else rank
    return rows
