"""Builds what a scenario adds to its network: roads, other directions, bollards and controls.

What holds for part of the run is built for all of it, and a change shuts it in between.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from geotraffic.common.columns import Array, components
from geotraffic.common.errors import InputError, located
from geotraffic.common.wording import counted
from geotraffic.network.compound_junctions import with_inner_roads
from geotraffic.network.editing import Editor, Lineage
from geotraffic.network.model import Network
from geotraffic.network.new_roads import END_REACH_M, graft
from geotraffic.readers.options import ReadOptions
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.existing import scheme_entries
from geotraffic.scenario.resolved.developments import build_accesses
from geotraffic.scenario.resolved.junction_control import change_control
from geotraffic.scenario.resolved.road_cuts import cut_for_signals, named_seams, signal_seams
from geotraffic.scenario.resolved.stretches import cut_stretch
from geotraffic.scenario.schema import Change, Scenario, Selector
from geotraffic.scenario.selection import Finder

Layers = Mapping[Path, Network]
"""The new roads that a scenario names, by their file."""


@dataclass(frozen=True, eq=False)
class Works:
    """What was built for a change, by ids, as later edits may renumber the rows."""

    roads: list[str] = field(default_factory=list)
    """Those that it names."""
    new_roads: list[str] = field(default_factory=list)
    bollards: list[str] = field(default_factory=list)
    """Junctions at which cars must turn back while it holds."""


@dataclass(frozen=True, eq=False)
class Built:
    """The network that a scenario runs on."""

    network: Network
    lineage: Lineage | None
    """From the base's network; None if nothing was built."""
    works: dict[int, Works]
    """By the change's place in the scenario, counted from 1."""
    sentences: dict[str, str]
    """On the junctions, each with the same in a few words."""
    accesses: dict[int, str]
    """By the development's place in the scenario: the id of its way out."""
    warnings: list[str]


def read_layers(network: Network, scenario: Scenario) -> dict[Path, Network]:
    """Read the files of a scenario's new roads."""
    from geotraffic.readers.read import load_network

    layers, options = {}, ReadOptions(driving_side=network.driving_side, service_roads=True)
    for position, entry in scheme_entries(scenario.change):
        if entry.add and entry.add not in layers:
            with located(f"change[{position}]"):
                layers[entry.add] = load_network(entry.add, options, scenario.moment)
    return layers


def _ids(editor: Editor, rows: Array) -> list[str]:
    return editor.network.roads.road_id[rows].tolist()


def _add(editor: Editor, path: Path, new: Network, warnings: list[str]) -> Works:
    with located(path.name):
        rows, dead_ends = graft(editor, new)
    # The new lines need not hang together among themselves.
    warnings += [
        type(each)(f"{path.name}: {each}")
        for each in new.warnings
        if each.startswith(("Guessed", "Left out", "Could not", "Did not"))
    ]
    if dead_ends:
        warnings.append(
            f"{path.name} has {counted(dead_ends, 'dead end')}, with no road within "
            f"{END_REACH_M:g} m."
            " Draw each end on the road that it is to join."
        )
    return Works(_ids(editor, rows), _ids(editor, rows))


def _reverse(editor: Editor, road: Selector) -> Works:
    rows = np.flatnonzero(Finder(editor.network).roads(road))
    one_way = rows[editor.network.roads.opposite[rows] < 0]
    if not len(one_way):
        raise InputError(
            "reverse is for one-way streets. For a two-way one, give oneway = true and bearing_deg."
        )
    return Works(_ids(editor, one_way), _ids(editor, editor.add_opposites(one_way)))


def _bollard_places(
    network: Network, road: Selector, rows: Array
) -> list[tuple[int, shapely.Point]]:
    """At the selector's point, or else on the middle road of each street that it selects."""
    roads = network.roads
    if road.near:
        point = shapely.Point(road.near)
        return [(int(rows[shapely.distance(roads.geometry[rows], point).argmin()]), point)]
    _, name = np.unique(roads.name[rows], return_inverse=True)
    nodes, node = np.unique(
        [name * len(network.junctions) + side[rows] for side in (roads.start, roads.end)],
        return_inverse=True,
    )
    start, end = node.reshape(2, -1)
    street, places = components(start, end, len(nodes))[start], []
    middles = shapely.line_interpolate_point(roads.geometry[rows], 0.5, normalized=True)
    xy_m = network.plane.to_m(shapely.get_coordinates(middles))
    for own in (np.flatnonzero(street == each) for each in np.unique(street)):
        centre_m = np.average(xy_m[own], axis=0, weights=roads.length_m[rows[own]])
        nearest = own[np.hypot(*(xy_m[own] - centre_m).T).argmin()]
        places.append((int(rows[nearest]), middles[nearest]))
    return places


def _filter(editor: Editor, road: Selector, *, lasts: bool) -> Works:
    """A one-way block becomes two-way, or nobody could get in on one side or out on the other."""
    works, finder = Works(), Finder(editor.network)
    selected, plane = finder.roads(road), editor.network.plane
    places = dict(_bollard_places(editor.network, road, np.flatnonzero(selected)))
    for row, point in list(places.items()):
        other = finder.carriageways.other_at(row, plane.project(point))
        if editor.network.roads.opposite[row] < 0 <= other and selected[other]:
            places.setdefault(other, point)
    for row, point in places.items():
        if editor.network.roads.opposite[row] < 0:
            works.new_roads.extend(_ids(editor, editor.add_opposites(np.array([row]))))
        works.roads.extend(_ids(editor, np.array([row, editor.network.roads.opposite[row]])))
        junction = editor.split(row, point)
        if lasts:
            editor.sever(junction)
        else:
            editor.allow_all_turns(junction)
            works.bollards.append(editor.network.junctions.junction_id[junction])
    return works


def _build_change(
    editor: Editor, entry: Change, lasts: bool, layers: Layers, warnings: list[str]
) -> Works:
    if entry.add:
        return _add(editor, entry.add, layers[entry.add], warnings)
    assert entry.road
    if not Finder(editor.network, warnings).roads(entry.road).any():
        return Works()
    return (
        _reverse(editor, entry.road) if entry.reverse else _filter(editor, entry.road, lasts=lasts)
    )


def build(network: Network, scenario: Scenario, layers: Layers, idle: Collection[Change]) -> Built:
    """New roads come first, so that other entries can name them. `idle` entries cut no road."""
    editor, works = Editor(network), {}
    sentences: dict[str, str] = {}
    warnings: list[str] = []
    built_for: dict[tuple[object, ...], Works] = {}  # entries for other times share what is built
    editor.cut_seams(named_seams(network, scenario))
    editor.cut_seams(signal_seams(editor.network, scenario))
    for position, entry in sorted(
        scheme_entries(scenario.change), key=lambda each: not each[1].add
    ):
        with located(f"change[{position}]"):
            windows = windows_s(scenario, entry.start, entry.end)
            if windows and entry.stretch_m and entry not in idle:
                cut_stretch(editor, entry)
            if windows and (entry.add or entry.reverse or entry.filter):
                lasts = windows == [(-np.inf, np.inf)]
                key = entry.road, entry.add, entry.reverse
                if key not in built_for:
                    built_for[key] = _build_change(editor, entry, lasts, layers, warnings)
                works[position] = built_for[key]
    accesses = build_accesses(editor, scenario)
    cut_for_signals(editor, scenario, network)
    for position, junction in scheme_entries(scenario.junction):
        with located(f"junction[{position}]"):
            sentences |= change_control(editor, junction)
    built = editor.network
    if built is network:
        return Built(network, None, works, sentences, accesses, warnings)
    return Built(with_inner_roads(built), editor.lineage(), works, sentences, accesses, warnings)
