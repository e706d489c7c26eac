"""Signal programs, and who gives way to whom."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import permutations
from math import inf
from xml.etree.ElementTree import Element

import numpy as np

from geotraffic.common.errors import InputError, located
from geotraffic.network.geometry import heading_deg
from geotraffic.network.given_controls import (
    GivenControls,
    GivenPhases,
    GivenTurns,
    GivenYields,
    table_of,
)
from geotraffic.network.model import Network
from geotraffic.readers.sumo.net import Connection, RoadEdges, crossing
from geotraffic.readers.sumo.unused import Unused
from geotraffic.readers.sumo.xml_files import label, number

GREEN, GIVING_WAY, AMBER = "GgsoO", "gso", "yY"
"""SUMO's letters for a link's light."""
_LOOKING_M_S = (2 * 4.5 * 4.5) ** 0.5
"""A driver who gives way sees the others from 4.5 m before the line, and brakes at 4.5 m/s²."""


@dataclass(frozen=True)
class Program:
    """A `tlLogic`, with its offset on SUMO's clock."""

    kind: str
    offset_s: float
    phases: tuple[Element, ...]

    def letters(self, link: Connection) -> str:
        """A link's light in each phase. One that the signal does not control is always green."""
        index = link.getTLLinkIndex() if link.getTLSID() else -1
        if index < 0:
            return ("G" if link.getState() in "MO" else "g") * len(self.phases)
        try:
            return "".join(phase.get("state", "")[index] for phase in self.phases)
        except IndexError:
            raise InputError(
                f'a phase of tlLogic "{link.getTLSID()}" has no light for its link {index}.'
            ) from None


class Programs:
    """Of a signal's programs, SUMO runs the last that it loads."""

    def __init__(self, begin_s: float, unused: Unused) -> None:
        self.running: dict[str, Program] = {}
        self._all: dict[tuple[str, str], Program] = {}
        self._begin_s, self._unused = begin_s, unused

    def add(self, element: Element) -> None:
        """An element without phases only moves the offset of a program that is loaded."""
        signal, name = element.get("id", ""), element.get("programID", "")
        begins = element.get("offset") == "begin"
        offset_s = self._begin_s if begins else number(element, "offset", 0, least=-inf)
        if phases := tuple(element.findall("phase")):
            with located(label(element)):
                if not sum(number(phase, "duration") for phase in phases):
                    raise InputError("its phases take no time.")
            program = Program(element.get("type", "static"), offset_s, phases)
            self._all[signal, name] = self.running[signal] = program
        elif name == "off":
            self.running.pop(signal, None)
        elif old := self._all.get((signal, name)):
            self._all[signal, name] = replace(old, offset_s=offset_s)
            if self.running.get(signal) is old:
                self.running[signal] = self._all[signal, name]
        else:
            raise InputError(f'{label(element)} has no phases, and no program "{name}" to alter.')

    def name_unused(self, signals: list[str]) -> None:
        """What the programs of some signals have beyond fixed times."""
        for program in map(self.running.__getitem__, signals):
            if program.kind != "static":
                self._unused.add(
                    f"the {program.kind} control of {{}}, which keeps its phases' durations",
                    "signal",
                )
            if any("next" in phase.attrib for phase in program.phases):
                self._unused.add("the jumps between the phases of {}", "signal")


def _yields(edges: RoadEdges, turns: list[int], program: Program | None) -> list[tuple[int, int]]:
    """At one node. Under a signal, a link waits only while its light says so."""
    node, found = edges.links[turns[0]][0].getJunction(), set()
    if not node.hasFoes() or node.getType() in ("allway_stop", "unregulated"):
        return []
    links = [(turn, k, node.getLinkIndex(k)) for turn in turns for k in edges.links[turn]]
    for (turn, link, index), (rival, other, rival_index) in permutations(links, 2):
        if link.getFrom() is other.getFrom() or node._prohibits[index][-rival_index - 1] != "1":
            continue
        lights = zip(program.letters(link), program.letters(other), strict=True) if program else ()
        if any(a in GIVING_WAY and b in GREEN for a, b in lights) or (
            not program and link.getState() not in "MOZ"
        ):
            found.add((turn, rival))
    return sorted(found)


def _lights(program: Program, links: list[Connection]) -> str:
    """A turn has the best light of its links."""
    return "".join(
        "G" if set(letters) & set(GREEN) else "y" if set(letters) & set(AMBER) else "r"
        for letters in zip(*map(program.letters, links), strict=True)
    )


def with_controls(
    network: Network, edges: RoadEdges, programs: Programs, midnight_s: float
) -> Network:
    """The network with its signals, its programs and its right of way."""
    roads, at_node = network.roads, defaultdict(list)
    for turn, road in enumerate(edges.turns.from_road.tolist()):
        at_node[roads.end[road]].append(turn)
    signal, numbers = network.junctions.signal.copy(), dict[str, int]()
    lights, yields = [""] * len(edges.links), []
    for node, own in at_node.items():
        names = [k.getTLSID() for turn in own for k in edges.links[turn]]
        name = next((each for each in names if each in programs.running), "")
        if program := programs.running.get(name):
            signal[node] = numbers.setdefault(name, len(numbers))
            for turn in own:
                lights[turn] = _lights(program, edges.links[turn])
        yields += _yields(edges, own, program)
    programs.name_unused(list(numbers))
    turns, waiting = [], {turn for turn, _ in yields}
    for turn, (links, road) in enumerate(zip(edges.links, edges.turns.from_road, strict=True)):
        length_m, speed_m_s = np.mean([crossing(edges.net, link) for link in links], axis=0)
        if turn in waiting:
            speed_m_s = min(speed_m_s, _LOOKING_M_S)
        ends = links[0].getFrom(), links[0].getTo()
        lines_m = [np.array(end.getLane(0).getShape()) for end in ends]
        headings_deg = heading_deg(np.diff([lines_m[0][-2:], lines_m[1][:2]], axis=1)[:, 0])
        ids = [end.getID() for end in ends]
        turns.append(
            (*ids, *headings_deg, 3.6 * speed_m_s, length_m, signal[roads.end[road]], lights[turn])
        )
    phases = [
        (row, number(phase, "duration"), programs.running[name].offset_s - midnight_s)
        for name, row in numbers.items()
        for phase in programs.running[name].phases
    ]
    signed = signal[roads.end] < 0
    return replace(
        network,
        roads=replace(
            roads, gives_way=roads.gives_way & signed, stop_sign=roads.stop_sign & signed
        ),
        junctions=replace(network.junctions, signal=signal),
        given_controls=GivenControls(
            table_of(GivenTurns, turns),
            table_of(GivenYields, yields),
            table_of(GivenPhases, phases),
        ),
    )
