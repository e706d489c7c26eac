"""A scenario's `[[signal]]` entries: the signals that they add, remove and time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, located
from geotraffic.common.warning_kinds import Remark
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.signal_plan_text import junction_name
from geotraffic.junctions.webster_signal_plans import controlled_turns
from geotraffic.network.compound_junctions import inside_junctions
from geotraffic.network.connectivity import signal_sites
from geotraffic.network.editing import PART_MARK
from geotraffic.network.model import Junctions, Network
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.existing import scheme_entries
from geotraffic.scenario.resolved.junction_control import site_of
from geotraffic.scenario.resolved.regrouping import (
    led_to_stop_lines,
    named_approaches,
    named_stop_lines,
    shared_out,
)
from geotraffic.scenario.resolved.timings import Timing, check_times, phase_lengths_s
from geotraffic.scenario.schema import Scenario, Signal
from geotraffic.scenario.selection import Finder


@dataclass(frozen=True, eq=False)
class PlacedSignals:
    """The junctions and the roads inside them as the entries leave them, and the timings."""

    junctions: Junctions
    inside_junction: Array
    timings: list[Timing]
    removed: int

    def __bool__(self) -> bool:
        return bool(self.timings or self.removed)

    def on(self, network: Network) -> Network:
        """The network with these signals."""
        if not self:
            return network
        roads = replace(network.roads, inside_junction=self.inside_junction)
        return replace(network, junctions=self.junctions, roads=roads)

    def holding(self, plans: Mapping[int, SignalPlan]) -> PlacedSignals:
        """The same signals, with these plans in place of any timings."""
        return replace(self, timings=[Timing(number, plan) for number, plan in plans.items()])


@dataclass(frozen=True, eq=False)
class _Entry:
    label: str
    entry: Signal
    rows: Array
    """Its junctions."""
    filed: bool = False


def _green_turns(finder: Finder, entry: Signal) -> list[Array]:
    return [finder.movement(move) for phase in entry.phases for move in phase.green]


def _is_moot(finder: Finder, entry: Signal) -> bool:
    """Whether the map lets cars use none of the roads that an entry gives green to."""
    greens = [move.from_ for phase in entry.phases for move in phase.green]
    return bool(greens) and not any(finder.roads(each).any() for each in greens)


def _served(finder: Finder, entry: Signal, rows: Array, named: Array) -> Array:
    """Of a junction that gets a new signal, the nodes that a plan is for.

    One that is not `named`, and has an approach that gets no green, keeps its signs.
    """
    network, roads = finder.network, finder.network.roads
    if not entry.phases or (network.junctions.signal[rows] >= 0).any():
        return rows
    omitted = ~roads.inside_junction
    for move in (move for phase in entry.phases for move in phase.green):
        omitted &= ~finder.roads(move.from_)
    served = rows[~np.isin(rows, roads.end[omitted]) | np.isin(rows, named)]
    return served if len(served) else rows


def junctions_of(finder: Finder, entry: Signal) -> Array:
    """The rows of all the junctions of an entry's signal."""
    network = finder.network
    site = signal_sites(network)
    if entry.at is not None:
        named = named_stop_lines(finder, entry)
        return _served(finder, entry, np.flatnonzero(np.isin(site, site[named])), named)
    site_of_turn = site[network.roads.end[network.whole_turns.from_road]]
    common = np.unique(site)
    for turns in filter(len, _green_turns(finder, entry)):
        common = np.intersect1d(common, site_of_turn[turns])
    if not len(common):
        raise InputError("its green turns do not all meet at one junction.")
    existing = common[network.junctions.signal[common] >= 0]
    common = existing if len(existing) == 1 else common
    rows = np.flatnonzero(np.isin(site, common))
    if len(common) > 1:
        ids = ", ".join(network.junctions.junction_id[rows[:6]])
        raise InputError(
            f'its turns meet at several junctions. Add at = {{ junction_id = "..." }}, of: {ids}.'
        )
    return _served(finder, entry, rows, rows[:0])


def scenario_signals(
    finder: Finder, scenario: Scenario, unbuilt: Network, warnings: list[str]
) -> PlacedSignals:
    """The scenario's entries, and those of its file of plans that it leaves in force.

    `unbuilt` is the network without what the scenario builds.
    """
    own, file = _labelled(finder, scenario.signal), scenario.signal_plans
    if file is None:
        return _placed(finder, own, scenario)
    junctions, before, filed = finder.network.junctions, Finder(unbuilt, []), []
    unsignalled, absorbed = np.zeros(len(unbuilt.junctions), bool), list[_Entry]()
    for _, junction in scheme_entries(scenario.junction):
        with suppress(InputError):  # it lies on new roads
            unsignalled[site_of(before, junction)] = junction.control != "signal"
    for position, entry in scheme_entries(file.entries or ()):
        with located(label := f"{file.path.name}: signal[{position}]"):
            with suppress(InputError):  # what the scenario rebuilds may be gone
                if _is_moot(finder, entry):
                    continue
                entry = led_to_stop_lines(finder, entry)
            rows = _rows_if_it_fits(finder, before, entry, unsignalled)
        if rows is None:
            warnings.append(Remark(f"{label} is not used, as the scenario rebuilds its junction."))
            continue
        same = [each for each in own if np.isin(each.rows, rows).any()]
        lasting = [each for each in same if not (each.entry.start or each.entry.end)]
        if any(each.entry.remove for each in same) and (junctions.signal[rows] < 0).all():
            own = [each for each in own if each not in same]  # only the file would have added it
        elif not any(
            e.entry.phases or e.entry.cycle_s or e.entry.remove or entry.remove for e in lasting
        ) and not (len(lasting) < len(same) and (entry.start or entry.end)):
            absorbed += lasting
            keys = "offset_s", "actuated", "coordinated"
            said = {k: v for each in lasting for k in keys if (v := getattr(each.entry, k))}
            filed.append(_Entry(label, entry.model_copy(update=said), rows, filed=not said))
    return _placed(finder, [each for each in own if each not in absorbed] + filed, scenario)


def _rows_if_it_fits(
    finder: Finder, before: Finder, entry: Signal, unsignalled: Array
) -> Array | None:
    """An entry's junctions, unless they get another control, or an approach that it omits."""
    network = finder.network
    if network is before.network:
        return junctions_of(finder, entry)
    try:
        rows = junctions_of(finder, entry)
        served = _green_turns(finder, entry)
    except InputError:
        junctions_of(before, entry)  # raises if the mistake is the file's own
        return None
    ids = network.junctions.junction_id[rows]
    if unsignalled[np.isin(before.network.junctions.junction_id, ids)].any():
        return None
    omitted = np.isin(network.roads.end, rows) & ~np.isin(network.roads.start, rows) & bool(served)
    for turns in served:
        omitted[network.whole_turns.from_road[turns]] = False
    known = before.network.roads.road_id
    new = any(each.rstrip(PART_MARK) not in known for each in network.roads.road_id[omitted])
    return None if new else rows


def place_signals(finder: Finder, entries: Sequence[Signal], scenario: Scenario) -> PlacedSignals:
    """Add and remove signals, and find the turns of each phase."""
    return _placed(finder, _labelled(finder, entries), scenario)


def _labelled(finder: Finder, entries: Sequence[Signal]) -> list[_Entry]:
    found = []
    for position, entry in scheme_entries(entries):
        with located(label := f"signal[{position}]"):
            if not _is_moot(finder, entry):
                entry = led_to_stop_lines(finder, entry)
                found.append(_Entry(label, entry, junctions_of(finder, entry)))
    return found


def _parted(finder: Finder, entries: list[_Entry]) -> list[_Entry]:
    """The entries, of which several for one signal each have their own part of it."""
    alike, parts = defaultdict(list), dict[_Entry, Array]()
    for each in entries:
        alike[each.rows.tobytes()].append(each)
    for same in alike.values():
        if len(same) > 1 and (rows := shared_out(finder, [e.entry for e in same], same[0].rows)):
            parts |= dict(zip(same, rows, strict=True))
    return [replace(each, rows=parts.get(each, each.rows)) for each in entries]


def _inside(finder: Finder, junctions: Junctions, entries: list[_Entry]) -> Array:
    """The roads inside junctions. One that a plan names by its id has a stop line instead."""
    network = replace(finder.network, junctions=junctions)
    inside, first = inside_junctions(network), network.links.first
    for each in entries:
        inside &= ~np.isin(first, first[named_approaches(finder, each.entry)])
    return inside


def _placed(finder: Finder, entries: list[_Entry], scenario: Scenario) -> PlacedSignals:
    network = finder.network
    roads, signal = network.roads, network.junctions.signal.copy()
    pedestrian = network.junctions.pedestrian_signal.copy()
    timed, seen = list[Timing](), np.zeros(len(signal), bool)
    for each in _parted(finder, entries):
        with located(each.label):
            entry, rows = each.entry, each.rows
            number = int(signal[rows].max())
            if seen[rows].any() and (entry.remove or number < 0 or not seen[rows].all()):
                raise InputError("an earlier entry is about the same junction.")
            seen[rows] = True
            if entry.remove:
                if number < 0:
                    raise InputError("there is no signal to remove at that junction.")
                signal[rows], pedestrian[rows] = -1, False
                continue
            own = rows[signal[rows] >= 0]
            if number < 0 or not np.array_equal(np.flatnonzero(signal == number), own):
                number = int(max(signal.max(), network.junctions.signal.max())) + 1
                signal[rows], pedestrian[rows] = number, False
            times = tuple(windows_s(scenario, entry.start, entry.end))
            timing = Timing(number, None, entry, times, entry.times and not each.filed)
            check_times(timed, timing)
            timed.append(timing)
    junctions = replace(network.junctions, signal=signal, pedestrian_signal=pedestrian)
    inside = _inside(finder, junctions, entries) if entries else roads.inside_junction
    placed = PlacedSignals(junctions, inside, [], len(entries) - len(timed))
    network = replace(network, junctions=junctions, roads=replace(roads, inside_junction=inside))
    finder = finder.on(network)
    turns = controlled_turns(network) if timed else {}
    for timing in timed:
        assert timing.entry
        number, entry = timing.number, timing.entry
        with located(f"the signal at {junction_name(network, number)}"):
            if number not in turns:
                raise InputError("no turn is made there, so there is nothing to control.")
            here = signal[roads.end[network.whole_turns.from_road]] == number
            plan = _own_plan(finder, entry, here, turns[number]) if entry.phases else None
        placed.timings.append(replace(timing, plan=plan))
    return placed


def _own_plan(finder: Finder, entry: Signal, here: Array, turns: Array) -> SignalPlan:
    greens = []
    for phase in entry.phases:
        moves = [rows[here[rows]] for rows in map(finder.movement, phase.green) if len(rows)]
        if not all(len(rows) for rows in moves):
            raise InputError("a green turn is not at the junction that `at` names.")
        greens.append(np.concatenate([turns[:0], *moves]))
    network = finder.network
    turns = np.union1d(turns, np.concatenate(greens))
    turns = turns[~network.roads.inside_junction[network.whole_turns.from_road[turns]]]
    durations_s, limits_s = phase_lengths_s(entry.phases)
    green = np.column_stack([np.isin(turns, rows) for rows in greens])
    return SignalPlan(turns, durations_s, green, entry.offset_s, limits_s)
