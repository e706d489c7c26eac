"""A scenario's `[[signal]]` entries: the signals that they add, remove and time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError, located
from geotraffic.control.plan import SignalPlan
from geotraffic.control.signal_text import junction_name
from geotraffic.control.webster import Planner, controlled_turns
from geotraffic.network.connectivity import signal_sites
from geotraffic.network.controls import inside_signals
from geotraffic.network.model import Junctions, Network
from geotraffic.scenario.schema import Signal
from geotraffic.scenario.selection import Finder


@dataclass(frozen=True, eq=False)
class Timing:
    """What a scenario says of one signal: a plan of its own, or the cycle of a generated one."""

    number: int
    plan: SignalPlan | None
    cycle_s: float | None
    offset_s: float


@dataclass(frozen=True, eq=False)
class PlacedSignals:
    """The junctions and the links inside signals as the entries leave them, and the timings."""

    junctions: Junctions
    inside_signal: Array
    timings: list[Timing]
    removed: int

    def __bool__(self) -> bool:
        return bool(self.timings or self.removed)

    def on(self, network: Network) -> Network:
        """The network with these signals."""
        if not self:
            return network
        roads = replace(network.roads, inside_signal=self.inside_signal)
        return replace(network, junctions=self.junctions, roads=roads)

    def plans(
        self, network: Network, generated: Mapping[int, SignalPlan], planner: Planner
    ) -> dict[int, SignalPlan]:
        """The generated plans of the signals that remain, with the timings applied."""
        turns = controlled_turns(network)
        plans = {number: plan for number, plan in generated.items() if number in turns}
        for timing in self.timings:
            number = timing.number
            if timing.plan:
                plans[number] = timing.plan
            elif timing.cycle_s or number not in plans:
                with located(f"the signal at {junction_name(network, number)}"):
                    plans[number] = planner.plan(turns[number], timing.cycle_s)
            plans[number] = replace(plans[number], offset=timing.offset_s)
        return plans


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


def place_signals(finder: Finder, entries: Sequence[Signal]) -> PlacedSignals:
    """Add and remove signals, and find the turns of each phase."""
    network = finder.network
    roads, signal = network.roads, network.junctions.signal.copy()
    pedestrian = network.junctions.pedestrian_signal.copy()
    timed, seen = [], np.zeros(len(signal), bool)
    for position, entry in enumerate(entries, 1):
        with located(f"signal[{position}]"):
            rows = _junctions_of(finder, entry)
            if seen[rows].any():
                raise InputError("an earlier entry is about the same junction.")
            seen[rows] = True
            number = int(signal[rows].max())
            if entry.remove:
                if number < 0:
                    raise InputError("there is no signal to remove at that junction.")
                signal[rows], pedestrian[rows] = -1, False
                continue
            if len(set(signal[rows])) > 1 or number < 0:
                number = int(max(signal.max(), network.junctions.signal.max())) + 1
                signal[rows], pedestrian[rows] = number, False
            timed.append((number, entry))
    junctions = replace(network.junctions, signal=signal, pedestrian_signal=pedestrian)
    inside = inside_signals(roads, junctions, network.turns) if entries else roads.inside_signal
    placed = PlacedSignals(junctions, inside, [], len(entries) - len(timed))
    network = replace(network, junctions=junctions, roads=replace(roads, inside_signal=inside))
    turns = controlled_turns(network) if timed else {}
    for number, entry in timed:
        with located(f"the signal at {junction_name(network, number)}"):
            if number not in turns:
                raise InputError("no turn is made there, so there is nothing to control.")
            here = signal[roads.end[network.turns.from_road]] == number
            plan = _own_plan(finder, entry, here, turns[number]) if entry.phases else None
        placed.timings.append(Timing(number, plan, entry.cycle_s, entry.offset_s))
    return placed


def _own_plan(finder: Finder, entry: Signal, here: Array, turns: Array) -> SignalPlan:
    greens = []
    for phase in entry.phases:
        moves = [rows[here[rows]] for rows in map(finder.movement, phase.green)]
        if not all(len(rows) for rows in moves):
            raise InputError("a green turn is not at the junction that `at` names.")
        greens.append(np.concatenate([turns[:0], *moves]))
    turns = np.union1d(turns, np.concatenate(greens))
    durations_s = np.array([phase.duration_s for phase in entry.phases])
    return SignalPlan(turns, durations_s, np.column_stack([np.isin(turns, g) for g in greens]))
