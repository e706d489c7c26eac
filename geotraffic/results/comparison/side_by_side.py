"""Any number of runs side by side, junction by junction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.network.connectivity import site_middles_m
from geotraffic.network.geometry import ground_m
from geotraffic.network.place_names import told_apart
from geotraffic.results.comparison.time_window import Window, within
from geotraffic.results.model import RunData
from geotraffic.results.named_movements import (
    control_words,
    graded_flow_veh_h,
    lost_veh_h,
    named_movements,
)

QUOTED = "flow_veh_h", "volume_over_capacity", "delay_s", "level_of_service", "queue_95_m"
"""What a study's tables give for each movement and each junction."""
_OF_JUNCTION = "junction_delay_s", "junction_level", "junction_words"
_SAME_JUNCTION_M = 30.0
_LEAST_VEH_H, _LEAST_CHANGE_H = 0.5, 0.005
_LEAST_SHARE = 0.05
"""A junction is listed only if it changes by this share of the largest change."""


@dataclass(frozen=True, eq=False)
class Column:
    """What the tables need of one run."""

    name: str
    base: str | None
    """The name of the run that it is compared with."""
    summary: dict[str, Any]
    movements: Table
    """With the `lon`, `lat`, `control` and other measures of each one's junction."""
    time: str
    """What its movements are for, if that is not the whole run."""
    cars_and_lost_h: Array
    """Shaped (2, movements), and for the same time as its totals."""
    time_was_asked: bool = False
    """Whether its totals are for that `time` too."""

    @classmethod
    def of(cls, name: str, base: str | None, run: RunData, window: Window | None) -> "Column":
        """Only a window that was asked for limits its totals. Format 1 has no movements."""
        totalled, time = run, window.text(run) if window else ""
        duration_h = run.frames.edges_s[-1] / 3600
        asked = bool(window and window.asked)
        if window and time:
            run = within(run, window)
            if asked:
                totalled, duration_h = run, np.diff(window.spans_s(run)).sum() / 3600
        if run.movements is None or totalled.movements is None:
            return cls(name, base, totalled.summary, {}, time, np.empty((2, 0)))
        per_hour = np.array([totalled.movements["flow_veh_h"], lost_veh_h(totalled.movements)])
        network, site = run.network, run.movements["junction"]
        lon, lat = network.plane.to_lonlat(site_middles_m(network)[site]).T
        of_junction = {
            "lon": lon,
            "lat": lat,
            "control": run.junctions["control"][site],
            "junction_delay_s": run.junctions["delay_s"][site],
            "junction_level": run.junctions["level_of_service"][site],
            "junction_words": control_words(run.junctions)[site],
        }
        movements = named_movements(network, run.movements) | of_junction
        return cls(name, base, totalled.summary, movements, time, per_hour * duration_h, asked)


@dataclass(frozen=True)
class JunctionTable:
    """Each value is a list by run of what is `QUOTED`, or of None where a run lacks it."""

    name: str
    lonlat: tuple[float, float]
    controls: list[str]
    whole: list[tuple[Any, ...] | None]
    movements: dict[tuple[str, str, str], list[tuple[Any, ...] | None]]
    """By approach, turn and exit, for those with traffic in any run."""
    extra_h: dict[str, float]
    """For each run that has a base: how much longer its cars take here than they would have."""
    worst_hours: list[str]
    """What each run's values are for, if it is graded by its worst hour."""


def _sites(columns: Sequence[Column]) -> list[Array]:
    """For each run's movements, a number for their junction that all runs share."""
    numbers: dict[str, int] = {}
    lonlat, found = np.empty((0, 2)), []
    for table in (each.movements for each in columns):
        ids, first, row = np.unique(
            table["junction_id"].astype(str), return_index=True, return_inverse=True
        )
        own = np.column_stack([table["lon"], table["lat"]])[first]
        site = np.array([numbers.get(each, -1) for each in ids], np.int64)
        free = np.setdiff1d(np.arange(len(lonlat)), site)
        for k in np.flatnonzero(site < 0) if len(free) else ():
            away_m = ground_m(lonlat[free], np.tile(own[k], (len(free), 1)))
            if away_m.min() <= _SAME_JUNCTION_M and free[away_m.argmin()] not in site:
                site[k] = free[away_m.argmin()]
        lonlat, new = np.vstack([lonlat, own[site < 0]]), site < 0
        site[new] = np.arange(len(lonlat) - new.sum(), len(lonlat))
        numbers |= dict(zip(ids.tolist(), site.tolist(), strict=True))
        found.append(site[row])
    return found


def _names(columns: Sequence[Column], sites: list[Array], count: int) -> Array:
    """One name for each junction in all the runs, and no other junction has it.

    That is its first name, unless a later run joins more streets there.
    """
    names, place = np.full(count, "", object), np.zeros((count, 2))
    for table, site in zip((each.movements for each in columns), sites, strict=True):
        for number, row in zip(*np.unique(site, return_index=True), strict=True):
            name = table["junction"][row]
            if not names[number] or name.count(" / ") > names[number].count(" / "):
                names[number], place[number] = name, (table["lon"][row], table["lat"][row])
    from_west = np.lexsort(place.T[::-1])
    names[from_west] = told_apart(names[from_west])
    return names


def _column(table: Table, name: str) -> Array:
    """A table that lacks a column has no development, or is too short to have a worst hour."""
    in_place = {
        "worst_hour": np.full(len(table["lon"]), "", object),
        "worst_hour_flow_veh_h": table["flow_veh_h"],
        "mean_delay_s": table["delay_s"],
    }
    return (in_place | table).get(name, np.zeros(len(table["lon"])))


class SideBySide:
    """The junctions that worsen most come first: by what their cars lose in the worst scheme.

    That loss is for the same time as the totals, so a scheme's own order is the same in every
    table that holds it.
    """

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = list(columns)
        self.with_movements = [each for each in columns if each.movements]
        self.time = "; ".join(dict.fromkeys(each.time for each in columns if each.time))
        """What the junctions are for, if that is not the whole runs."""
        self._site = _sites(self.with_movements)
        count = max((int(each.max(initial=-1)) for each in self._site), default=-1) + 1
        self._names = _names(self.with_movements, self._site, count)
        cars, lost_h_each, busiest_veh_h = {}, {}, np.zeros(count)
        for each, site in zip(self.with_movements, self._site, strict=True):
            cars[each.name], lost_h = (sum_by(site, row, count) for row in each.cars_and_lost_h)
            lost_h_each[each.name] = ratio(lost_h, cars[each.name])
            veh_h = sum_by(site, each.movements["flow_veh_h"], count)
            busiest_veh_h = np.maximum(busiest_veh_h, veh_h)
        self._extra_h = {
            each.name: (lost_h_each[each.name] - lost_h_each[each.base]) * cars[each.name]
            for each in self.with_movements
            if each.base and each.base in cars
        }
        bases = {each.base for each in columns}
        self.schemes = [name for name in self._extra_h if name not in bases]
        """The runs that the order goes by. One that others build on is growth, and no scheme."""
        extra_h = np.array([self._extra_h[name] for name in self.schemes] or [np.zeros(count)])
        self._worst_h, self._best_h = extra_h.max(axis=0), extra_h.min(axis=0)
        self._order = np.lexsort((-busiest_veh_h, -self._worst_h.round(4)))
        self._used = busiest_veh_h >= _LEAST_VEH_H

    def groups(self) -> list[list[Column]]:
        """Each run that has no base, with all those that build on it, each after its own base."""

        def family(base: Column) -> list[Column]:
            built_on = (each for each in self.columns if each.base == base.name)
            return [base, *(run for each in built_on for run in family(each))]

        found = [family(each) for each in self.columns if each.base is None]
        return found if any(each[1:] for each in found) else [self.columns]

    def long_table(self) -> Table:
        """A row per run and movement."""
        tables = [each.movements for each in self.with_movements]
        if not tables:
            return {"run": np.empty(0, object)}
        runs = np.array([each.name for each in self.with_movements], object)
        table = {"run": np.repeat(runs, [len(site) for site in self._site])}
        first = "junction", "approach", "turn", "exit", *QUOTED
        for name in dict.fromkeys([*first, *(name for each in tables for name in each)]):
            if name not in _OF_JUNCTION:
                table[name] = np.concatenate([_column(each, name) for each in tables])
        site = np.concatenate(self._site)
        table["junction"] = self._names[site]
        order = np.argsort(np.argsort(self._order)[site], kind="stable")
        return {name: column[order] for name, column in table.items()}

    def _junction(self, number: int) -> JunctionTable:
        count, controls, hours = len(self._site), [], []
        whole: list[tuple[Any, ...] | None] = [None] * count
        values: dict[tuple[str, str], list[tuple[Any, ...] | None]] = {}
        turns: dict[tuple[str, str], str] = {}
        for k, (each, site) in enumerate(zip(self.with_movements, self._site, strict=True)):
            own = {name: column[site == number] for name, column in each.movements.items()}
            own["flow_veh_h"] = graded_flow_veh_h(own)
            controls.append(next(iter(own["junction_words"]), ""))
            hours.append(next(iter(own.get("worst_hour", ())), ""))
            if not len(own["turn"]):
                continue
            lonlat = float(own["lon"][0]), float(own["lat"][0])
            grade = own["junction_delay_s"][0], own["junction_level"][0]
            worst = own["volume_over_capacity"].max(), *grade, own["queue_95_m"].max()
            whole[k] = own["flow_veh_h"].sum(), *worst
            for row, arms in enumerate(zip(own["approach"], own["exit"], strict=True)):
                turns.setdefault(arms, own["turn"][row].replace("u_t", "U-t"))
                values.setdefault(arms, [None] * count)[k] = tuple(own[key][row] for key in QUOTED)
        approaches = list(dict.fromkeys(approach for approach, _ in values))
        movements = {
            (arms[0], turns[arms], arms[1]): values[arms]
            for arms in sorted(values, key=lambda arms: approaches.index(arms[0]))
            if any(each and (each[0] >= _LEAST_VEH_H or each[3] == "F") for each in values[arms])
        }
        extra_h = {name: float(each[number]) for name, each in self._extra_h.items()}
        name = self._names[number]
        return JunctionTable(name, lonlat, controls, whole, movements, extra_h, hours)

    def junctions(self, most: int) -> list[JunctionTable]:
        """The first so many of those with traffic."""
        return [self._junction(each) for each in self._order[self._used[self._order]][:most]]

    def most_changed(self, worsened: int, improved: int) -> list[tuple[JunctionTable, str]]:
        """So many that worsen most and so many that improve most, each with that scheme's name."""
        used = self._order[self._used[self._order]]
        largest_h = np.maximum(self._worst_h, -self._best_h)[used].max(initial=0)
        least_h = max(_LEAST_CHANGE_H, _LEAST_SHARE * largest_h)
        worse = used[self._worst_h[used] >= least_h][:worsened]
        better = np.setdiff1d(used[self._best_h[used] <= -least_h], worse)
        better = better[np.argsort(self._best_h[better], kind="stable")][:improved]
        found = []
        for numbers, extreme in (worse, max), (better, min):
            for table in map(self._junction, numbers):
                found.append((table, extreme(self.schemes, key=table.extra_h.__getitem__)))
        return found

    def worst_junction(self, run: str) -> str:
        """The name of the junction that worsens most in a run, or "" if none does."""
        extra_h = self._extra_h.get(run, 0) * self._used
        return self._names[extra_h.argmax()] if extra_h.max(initial=0) >= _LEAST_CHANGE_H else ""
