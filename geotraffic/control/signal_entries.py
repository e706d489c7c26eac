"""Applies a scenario's `[[signal]]` entries, and writes plans out as such entries."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError, located
from geotraffic.control.plan import SignalPlan
from geotraffic.control.webster import Planner, controlled_turns
from geotraffic.network.connectivity import signal_sites
from geotraffic.network.model import Network
from geotraffic.scenario.schema import Signal
from geotraffic.scenario.selection import Finder


@dataclass(frozen=True, eq=False)
class PlacedSignal:
    """An entry, with the number of the signal that it is about."""

    entry: Signal
    number: int


def _junctions_of(finder: Finder, entry: Signal) -> Array:
    network = finder.network
    site = signal_sites(network.junctions)
    if entry.at is not None:
        return np.flatnonzero(np.isin(site, site[finder.junctions(entry.at)]))
    site_of_turn = site[network.roads.end[network.turns.from_road]]
    common = np.unique(site)
    for phase in entry.phases:
        for movement in phase.green:
            common = np.intersect1d(common, site_of_turn[finder.movement(movement)])
    if not len(common):
        raise InputError("its green turns do not all meet at one junction.")
    existing = np.intersect1d(common, network.junctions.signal)
    common = existing if len(existing) == 1 else common
    rows = np.flatnonzero(np.isin(site, common))
    if len(common) > 1:
        ids = ", ".join(network.junctions.junction_id[rows[:6]])
        raise InputError(
            f'its turns meet at several junctions. Add at = {{ junction_id = "..." }}, of: {ids}.'
        )
    return rows


def place_signals(finder: Finder, entries: Sequence[Signal]) -> tuple[Network, list[PlacedSignal]]:
    """The network with signals added and removed, and the entries that time a signal."""
    network = finder.network
    if not entries:
        return network, []
    roads, signal = network.roads, network.junctions.signal.copy()
    pedestrian, inside = network.junctions.pedestrian_signal.copy(), roads.inside_signal.copy()
    placed, seen = [], np.zeros(len(signal), bool)
    for position, entry in enumerate(entries, 1):
        with located(f"signal[{position}]"):
            rows = _junctions_of(finder, entry)
            if seen[rows].any():
                raise InputError("an earlier entry is about the same junction.")
            seen[rows] = True
            number = int(signal[rows].max())
            between = np.isin(roads.start, rows) & np.isin(roads.end, rows)
            if entry.remove:
                if number < 0:
                    raise InputError("there is no signal to remove at that junction.")
                signal[rows], pedestrian[rows], inside[between] = -1, False, False
                continue
            if len(set(signal[rows])) > 1 or number < 0:
                number = int(max(signal.max(), network.junctions.signal.max())) + 1
                signal[rows], pedestrian[rows] = number, False
                inside |= between & (roads.start != roads.end)
            placed.append(PlacedSignal(entry, number))
    junctions = replace(network.junctions, signal=signal, pedestrian_signal=pedestrian)
    return replace(network, junctions=junctions, roads=replace(roads, inside_signal=inside)), placed


def _own_plan(finder: Finder, network: Network, placed: PlacedSignal, turns: Array) -> SignalPlan:
    here = network.junctions.signal[network.roads.end[network.turns.from_road]] == placed.number
    greens = []
    for phase in placed.entry.phases:
        moves = [rows[here[rows]] for rows in map(finder.movement, phase.green)]
        if not all(len(rows) for rows in moves):
            raise InputError("a green turn is not at the junction that `at` names.")
        greens.append(np.concatenate([turns[:0], *moves]))
    turns = np.union1d(turns, np.concatenate(greens))
    durations_s = np.array([phase.duration_s for phase in placed.entry.phases])
    return SignalPlan(turns, durations_s, np.column_stack([np.isin(turns, g) for g in greens]))


def plans_in_force(
    finder: Finder,
    network: Network,
    placed: Sequence[PlacedSignal],
    generated: Mapping[int, SignalPlan],
    planner: Planner,
) -> dict[int, SignalPlan]:
    """The generated plans of the signals that remain, with the entries applied."""
    turns = controlled_turns(network)
    plans = {number: plan for number, plan in generated.items() if number in turns}
    for each in placed:
        entry, number = each.entry, each.number
        with located(f"the signal at {junction_name(network, number)}"):
            if number not in turns:
                raise InputError("no turn is made there, so there is nothing to control.")
            if entry.phases:
                plans[number] = _own_plan(finder, network, each, turns[number])
            elif entry.cycle_s or number not in plans:
                plans[number] = planner.plan(turns[number], entry.cycle_s)
        plans[number] = replace(plans[number], offset=entry.offset_s)
    return plans


def junction_name(network: Network, signal: int) -> str:
    """The streets that lead to a signal, or else the id of its junction."""
    here = network.junctions.signal == signal
    names = sorted(set(network.roads.name[here[network.roads.end]]) - {""})
    return " / ".join(names) or f"junction {network.junctions.junction_id[here][0]}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def signals_toml(network: Network, plans: Mapping[int, SignalPlan]) -> str:
    """Plans as `[[signal]]` entries that give the same run when put in a scenario."""
    roads, turns = network.roads, network.turns
    lines = ["# The signal plans of this run. Copy an entry into a scenario file to edit it."]

    def road(row: int) -> str:
        return f"{{ road_id = {_quoted(roads.road_id[row])} }}"

    def names(rows: Array) -> str:
        text = ", ".join(sorted(set(roads.name[rows]) - {""}))
        return "".join(letter if letter.isprintable() else " " for letter in text)

    for plan in plans.values():
        origin, target = turns.from_road[plan.turns], turns.to_road[plan.turns]
        at = _quoted(network.junctions.junction_id[roads.end[origin[0]]])
        lines += ["", f"# {names(origin) or 'Unnamed roads'}", "[[signal]]"]
        lines += [f"at = {{ junction_id = {at} }}", f"offset_s = {plan.offset:.10g}", "phases = ["]
        for duration_s, green in zip(plan.durations, plan.green.T, strict=True):
            moves = []
            for row in sorted(set(origin[green].tolist())):
                own = origin == row
                if green[own].all() and roads.opposite[row] not in target[own]:
                    moves.append(f"{{ from = {road(row)} }}")
                else:
                    moves += [
                        f"{{ from = {road(row)}, to = {road(to)} }}" for to in target[own & green]
                    ]
            remark = (names(origin[green]) or "unnamed roads") if moves else "all red"
            phase = f"{{ duration_s = {duration_s:.10g}, green = [{', '.join(moves)}] }}"
            lines.append(f"  {phase},  # {remark}")
        lines.append("]")
    return "\n".join(lines) + "\n"
