"""Any number of runs side by side, junction by junction."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.network.connectivity import site_middles_m
from geotraffic.network.geometry import ground_m
from geotraffic.results.comparison.time_window import Window, within
from geotraffic.results.model import RunData
from geotraffic.results.named_movements import named_movements

QUOTED = "flow_veh_h", "volume_over_capacity", "delay_s", "level_of_service", "queue_95_m"
"""What a study's tables give for each movement and each junction."""
_SAME_JUNCTION_M = 30.0
_LEAST_VEH_H = 0.5


@dataclass(frozen=True, eq=False)
class Column:
    """What the tables need of one run."""

    name: str
    base: str | None
    """The name of the run that it is compared with."""
    summary: dict[str, Any]
    movements: Table
    """With the `lon`, `lat`, `control`, `junction_delay_s` and `junction_level` of each."""
    time: str
    """What its movements are for, if that is not the whole run."""

    @classmethod
    def of(cls, name: str, base: str | None, run: RunData, window: Window | None) -> "Column":
        """Only a window that was asked for limits its totals. Format 1 has no movements."""
        summary, time = run.summary, window.text(run) if window else ""
        if window and time:
            run = within(run, window)
            summary = run.summary if window.asked else summary
        if run.movements is None:
            return cls(name, base, summary, {}, time)
        network, site = run.network, run.movements["junction"]
        lon, lat = network.plane.to_lonlat(site_middles_m(network)[site]).T
        of_junction = {
            "lon": lon,
            "lat": lat,
            "control": run.junctions["control"][site],
            "junction_delay_s": run.junctions["delay_s"][site],
            "junction_level": run.junctions["level_of_service"][site],
        }
        return cls(name, base, summary, named_movements(network, run.movements) | of_junction, time)


@dataclass(frozen=True)
class JunctionTable:
    """Each value is a list by run of what is `QUOTED`, or of None where a run lacks it."""

    name: str
    lonlat: tuple[float, float]
    controls: list[str]
    whole: list[tuple[Any, ...] | None]
    movements: dict[tuple[str, str, str], list[tuple[Any, ...] | None]]
    """By approach, turn and exit, for those with traffic in any run."""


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
    total, seen = Counter(names), Counter[str]()
    for number in np.lexsort(place.T[::-1]):
        if total[name := names[number]] > 1:
            seen[name] += 1
            names[number] = f"{name} ({seen[name]})"
    return names


class SideBySide:
    """The junctions that worsen most come first: by what their cars lose in the worst scheme."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = list(columns)
        self.with_movements = [each for each in columns if each.movements]
        self.time = "; ".join(dict.fromkeys(each.time for each in columns if each.time))
        """What the junctions are for, if that is not the whole runs."""
        self._site = _sites(self.with_movements)
        count = max((int(each.max(initial=-1)) for each in self._site), default=-1) + 1
        flow_veh_h, mean_s, self._extra_h = {}, {}, np.full(count, -np.inf)
        for each, site in zip(self.with_movements, self._site, strict=True):
            veh_h, delay_s = each.movements["flow_veh_h"], np.nan_to_num(each.movements["delay_s"])
            flow_veh_h[each.name] = total_veh_h = sum_by(site, veh_h, count)
            mean_s[each.name] = ratio(sum_by(site, veh_h * delay_s, count), total_veh_h)
        self._names = _names(self.with_movements, self._site, count)
        bases = {each.base for each in columns}
        schemes = [each for each in columns if each.name not in bases]  # growth is no scheme
        for each in (each for each in schemes if each.name in mean_s and each.base in mean_s):
            extra_s = mean_s[each.name] - mean_s[str(each.base)]
            self._extra_h = np.maximum(self._extra_h, extra_s * flow_veh_h[each.name] / 3600)
        self._extra_h[np.isinf(self._extra_h)] = 0
        busiest_veh_h = np.max([np.zeros(count), *flow_veh_h.values()], axis=0)
        self._order = np.lexsort((-busiest_veh_h, -self._extra_h.round(4)))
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
            if name not in ("junction_delay_s", "junction_level"):
                table[name] = np.concatenate([each.get(name, 0 * each["lon"]) for each in tables])
        site = np.concatenate(self._site)
        table["junction"] = self._names[site]
        order = np.argsort(np.argsort(self._order)[site], kind="stable")
        return {name: column[order] for name, column in table.items()}

    def _junction(self, number: int) -> JunctionTable:
        count, controls = len(self._site), []
        whole: list[tuple[Any, ...] | None] = [None] * count
        values: dict[tuple[str, str, int], list[tuple[Any, ...] | None]] = {}
        turns: dict[tuple[str, str, int], str] = {}
        for k, (each, site) in enumerate(zip(self.with_movements, self._site, strict=True)):
            own = {name: column[site == number] for name, column in each.movements.items()}
            controls.append(next(iter(own["control"]), ""))
            if not len(own["turn"]):
                continue
            lonlat = float(own["lon"][0]), float(own["lat"][0])
            grade = own["junction_delay_s"][0], own["junction_level"][0]
            worst = own["volume_over_capacity"].max(), *grade, own["queue_95_m"].max()
            whole[k], seen = (own["flow_veh_h"].sum(), *worst), Counter[tuple[str, str]]()
            for row, arms in enumerate(zip(own["approach"], own["exit"], strict=True)):
                seen[arms] += 1
                turns.setdefault(key := (*arms, seen[arms]), own["turn"][row].replace("u_t", "U-t"))
                values.setdefault(key, [None] * count)[k] = tuple(own[name][row] for name in QUOTED)
        approaches = list(dict.fromkeys(key[0] for key in values))
        movements = {
            (key[0], turns[key], key[1] + f" ({key[2]})" * (key[2] > 1)): values[key]
            for key in sorted(values, key=lambda key: approaches.index(key[0]))
            if any(each and (each[0] >= _LEAST_VEH_H or each[3] == "F") for each in values[key])
        }
        return JunctionTable(self._names[number], lonlat, controls, whole, movements)

    def junctions(self, most: int) -> list[JunctionTable]:
        """The first so many of those with traffic."""
        return [self._junction(each) for each in self._order[self._used[self._order]][:most]]
