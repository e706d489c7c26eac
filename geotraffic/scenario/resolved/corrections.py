"""Builds a scenario's existing entries into its network, as if the map had held them.

Two things cannot be part of a network: a change for a part of the day, and a signal's timing. The
first is placed for each run, like the map's own timed rules. The second goes into the base's plans.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.import_notes import with_guesses_restated
from geotraffic.network.model import Network
from geotraffic.network.part_time import SHUT
from geotraffic.network.place_names import site_names
from geotraffic.network.schema import BannedPaths, edited
from geotraffic.scenario.existing import (
    Entry,
    as_scheme,
    existing_entries,
    fingerprint,
    is_timed_change,
)
from geotraffic.scenario.resolved.closures_and_changes import PlacedChange, place_changes
from geotraffic.scenario.resolved.layout_changes import build, read_layers
from geotraffic.scenario.resolved.signals import PlacedSignals, scenario_signals
from geotraffic.scenario.resolved.supply import place_parameters
from geotraffic.scenario.resolved.timings import Timing
from geotraffic.scenario.schema import Scenario, Signal
from geotraffic.scenario.selection import Finder


def _with_sizes(network: Network, changes: Sequence[PlacedChange]) -> Network:
    """With the changes' lanes, limits and capacities. One that is stated is no guess any more."""
    network = place_parameters(Finder(network), Scenario()).changed(network, changes)
    roads = network.roads
    for change in (each for each in changes if not each.at_most):
        if change.lanes:
            roads = edited(roads, change.roads, lanes_guessed=False)
        if change.speed_kmh:
            roads = edited(roads, change.roads, speed_guessed=False)
    return replace(network, roads=roads)


def _without_turns(network: Network, from_road: Array, to_road: Array) -> Network:
    """With no way left through a junction from each of some roads into another."""
    while len(rows := np.setdiff1d(network.whole_turns.rows(from_road, to_road), -1)):
        turns = network.whole_turns
        paths = [
            (turns.from_road[row], *turns.via[turns.via_of == row], turns.to_road[row])
            for row in rows
        ]
        over_inner_roads = [tuple(map(int, path)) for path in paths if len(path) > 2]
        direct = turns.first_part[np.setdiff1d(rows, turns.via_of)]
        network = replace(
            network,
            turns=network.turns.take(np.setdiff1d(np.arange(len(network.turns)), direct)),
            banned_paths=BannedPaths.of([*network.banned_paths.paths(), *over_inner_roads]),
        )
    return network


def _with_changes(network: Network, changes: Sequence[PlacedChange]) -> Network:
    """With the closures, bans and sizes of some changes that last all day."""
    turns = network.whole_turns
    for change in changes:
        network = replace(network, roads=edited(network.roads, change.closed, part_time=SHUT))
        ends = turns.from_road[change.turns], turns.to_road[change.turns]
        network = _without_turns(network, *ends) if len(change.turns) else network
    return _with_sizes(network, changes)


def _signal_sentences(before: Network, signals: PlacedSignals) -> list[str]:
    """What existing entries say of each signal."""
    names, old, new = site_names(before), before.junctions.signal, signals.junctions.signal
    facts = dict.fromkeys(names[(old >= 0) & (new < 0)], "has no signal")
    for timing in signals.timings:
        is_timed = timing.entry and timing.entry.times
        name = names[np.argmax(new == timing.number)]
        facts[name] = "has a signal" + " with the timings that are given" * bool(is_timed)
    return [f"{name} {fact}." for name, fact in facts.items()]


def corrected(network: Network, scenario: Scenario) -> Network:
    """The network with the scenario's existing entries, but for those that it holds already."""
    new = [e for e in existing_entries(scenario) if fingerprint(e) not in network.correction_keys]
    if not new:
        return network
    scheme = as_scheme(scenario, new.__contains__)
    built = build(network, scheme, read_layers(network, scheme), ())
    warnings = list(built.warnings)
    signals = scenario_signals(Finder(built.network, warnings), scheme, network, warnings)
    sentences = [*built.sentences, *_signal_sentences(built.network, signals)]
    network = signals.on(built.network)
    changes = place_changes(Finder(network, warnings), scheme, built.works, warnings)
    sentences += dict.fromkeys(each.sentence for each in changes)
    all_day = [each for each in changes if each.entry and not is_timed_change(each.entry)]
    network = _with_changes(network, all_day)
    network = replace(
        network,
        warnings=(*network.warnings, *warnings),
        corrections=(*network.corrections, *sentences),
        correction_keys=(*network.correction_keys, *map(fingerprint, new)),
    )
    return with_guesses_restated(network)


def timed_corrections(finder: Finder, scenario: Scenario) -> list[PlacedChange]:
    """The existing changes for a part of the day. Like the map's rules, they have no sentence."""
    changes = place_changes(finder, as_scheme(scenario, is_timed_change), {}, [])
    return [replace(each, sentence="", phrase="", entry=None, existing=True) for each in changes]


def existing_timings(
    network: Network, scenario: Scenario, known: Collection[str] = ()
) -> list[Timing]:
    """The timings of the existing `[[signal]]` entries, but for some `known` fingerprints."""

    def gives_timing(entry: Entry) -> bool:
        return isinstance(entry, Signal) and entry.times and fingerprint(entry) not in known

    if not any(map(gives_timing, existing_entries(scenario))):
        return []
    scheme = as_scheme(scenario, gives_timing)
    return scenario_signals(Finder(network, []), scheme, network, []).timings
