"""Signal programs, and who gives way to whom."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from math import inf
from xml.etree.ElementTree import Element

import numpy as np

from geotraffic.common.columns import rows_by
from geotraffic.common.errors import InputError
from geotraffic.common.time_of_week import DAY_S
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
    """A `tlLogic`, with its times on SUMO's clock."""

    element: Element
    offset_s: float
    start_s: float = -inf

    @property
    def is_actuated(self) -> bool:
        """Whether its greens follow the traffic."""
        return self.element.get("type") in ("actuated", "delay_based")

    @property
    def settings(self) -> dict[str, str]:
        """Its `param` elements."""
        return {each.get("key", ""): each.get("value", "") for each in self.element.iter("param")}

    def rows(self, signal: int, midnight_s: float) -> Iterator[tuple[object, ...]]:
        """Of `GivenPhases`."""
        coordinated = self.is_actuated and self.settings.get("coordinated") in ("true", "1")
        own = signal, self.element.get("id"), self.start_s - midnight_s, self.offset_s - midnight_s
        for phase in self.element.iter("phase"):
            usual_s = least_s = most_s = max(number(phase, "duration"), 0.01)
            if self.is_actuated:
                least_s = max(number(phase, "minDur", usual_s), 0.01)
                most_s = max(
                    number(phase, "maxDur", DAY_S if "minDur" in phase.attrib else usual_s), least_s
                )
            usual_s = min(max(usual_s, least_s), most_s)
            yield *own, coordinated, usual_s, least_s, most_s, phase.get("state", "")


def _letters(programs: list[Program], link: Connection) -> str:
    """A link's light in each phase. One that the signal does not control is always green."""
    states = [phase.get("state", "") for each in programs for phase in each.element.iter("phase")]
    index = link.getTLLinkIndex() if link.getTLSID() else -1
    if index < 0:
        return ("G" if link.getState() in "MO" else "g") * len(states)
    if any(len(state) <= index for state in states):
        raise InputError(
            f'a phase of tlLogic "{link.getTLSID()}" has no light for its link {index}.'
        )
    return "".join(state[index] for state in states)


class Programs:
    """Of a signal's programs, SUMO runs the last that it loads, unless a `WAUT` switches them."""

    TAGS = "tlLogic", "WAUT", "wautJunction"

    def __init__(self, begin_s: float, unused: Unused) -> None:
        self._running: dict[str, list[tuple[float, str]]] = {}
        self._all: dict[tuple[str, str], Program] = {}
        self._switches: dict[str, list[tuple[float, str]]] = {}
        self._begin_s, self._unused = begin_s, unused

    def _add_program(self, element: Element) -> None:
        """An element without phases only moves the offset of a program that is loaded."""
        signal, name = element.get("id", ""), element.get("programID", "")
        begins = element.get("offset") == "begin"
        offset_s = self._begin_s if begins else number(element, "offset", 0, least=-inf)
        if element.find("phase") is not None:
            self._all[signal, name] = Program(element, offset_s)
            self._running[signal] = [(-inf, name)]
        elif name == "off":
            self._running.pop(signal, None)
        elif old := self._all.get((signal, name)):
            self._all[signal, name] = replace(old, offset_s=offset_s)
        else:
            raise InputError(f'{label(element)} has no phases, and no program "{name}" to alter.')

    def add(self, element: Element) -> None:
        """An element with one of the `TAGS`."""
        if element.tag == "tlLogic":
            self._add_program(element)
        elif element.tag == "WAUT":
            first_s = number(element, "refTime", 0)
            later = [
                (first_s + number(k, "time"), k.get("to", "")) for k in element.iter("wautSwitch")
            ]
            self._switches[element.get("id", "")] = [(-inf, element.get("startProg", "")), *later]
        else:
            signal = element.get("junctionID", "")
            switches = self._switches.get(element.get("wautID", ""))
            if switches and all((signal, name) in self._all for _, name in switches):
                self._running[signal] = sorted(dict(switches).items())
            else:
                self._unused.add(
                    "the switching of {} to programs that are off or unknown", "signal"
                )

    def of(self, signal: str) -> list[Program]:
        """Those that a signal runs, in order."""
        own = self._running.get(signal, ())
        return [replace(self._all[signal, name], start_s=start_s) for start_s, name in own]

    def name_unused(self, signals: list[str]) -> None:
        """What the programs of some signals have that plans do not."""
        for program in (each for signal in signals for each in self.of(signal)):
            kind, phases = program.element.get("type", "static"), program.element.iter("phase")
            if kind not in ("static", "actuated"):
                how = "gaps in the traffic" if program.is_actuated else "its phases' durations"
                self._unused.add(f"the {kind} control of {{}}, which goes by {how} here", "program")
            elif program.is_actuated and program.settings.keys() - {"coordinated", "cycleTime"}:
                self._unused.add("the settings of the detectors of {}", "program")
            if any("next" in phase.attrib for phase in phases):
                self._unused.add("the jumps between the phases of {}", "program")


def _yields(edges: RoadEdges, turns: list[int], programs: list[Program]) -> list[tuple[int, int]]:
    """At one node. Under a signal, a link waits only while its light says so."""
    node, found = edges.links[turns[0]][0].getJunction(), set()
    if not node.hasFoes() or node.getType() in ("allway_stop", "unregulated"):
        return []
    links = [(turn, k, node.getLinkIndex(k)) for turn in turns for k in edges.links[turn]]
    for (turn, link, index), (rival, other, rival_index) in permutations(links, 2):
        if link.getFrom() is other.getFrom() or node._prohibits[index][-rival_index - 1] != "1":
            continue
        lights = zip(_letters(programs, link), _letters(programs, other), strict=True)
        if any(a in GIVING_WAY and b in GREEN for a, b in lights) or (
            not programs and link.getState() not in "MOZ"
        ):
            found.add((turn, rival))
    return sorted(found)


def _lights(programs: list[Program], links: list[Connection]) -> str:
    """A turn has the best light of its links."""
    return "".join(
        "G" if set(letters) & set(GREEN) else "y" if set(letters) & set(AMBER) else "r"
        for letters in zip(*(_letters(programs, link) for link in links), strict=True)
    )


def with_controls(
    network: Network, edges: RoadEdges, programs: Programs, midnight_s: float
) -> Network:
    """The network with its signals, its programs and its right of way."""
    roads = network.roads
    signal, numbers = network.junctions.signal.copy(), dict[str, int]()
    lights, yields = [""] * len(edges.links), []
    for node, own in rows_by(roads.end[edges.turns.from_road]).items():
        names = [k.getTLSID() for turn in own for k in edges.links[turn]]
        name = next((each for each in names if programs.of(each)), "")
        if running := programs.of(name):
            signal[node] = numbers.setdefault(name, len(numbers))
            for turn in own:
                lights[turn] = _lights(running, edges.links[turn])
        yields += _yields(edges, own, running)
    programs.name_unused(list(numbers))
    turns, waiting = [], {turn for turn, _ in yields}
    for turn, (links, road) in enumerate(zip(edges.links, edges.turns.from_road, strict=True)):
        length_m, speed_m_s = np.mean([crossing(edges.net, link) for link in links], axis=0)
        if turn in waiting:
            speed_m_s = min(speed_m_s, _LOOKING_M_S)
        ends = links[0].getFrom(), links[0].getTo()
        lines_m = [np.array(end.getLane(0).getShape()) for end in ends]
        headings_deg = heading_deg(np.diff([lines_m[0][-2:], lines_m[1][:2]], axis=1)[:, 0])
        ids, every = [end.getID() for end in ends], ends[0].getConnections(ends[1])
        heads = " ".join(str(k.getTLLinkIndex()) for k in every if k.getTLSID())
        control = signal[roads.end[road]], lights[turn], heads
        turns.append((*ids, *headings_deg, 3.6 * speed_m_s, length_m, *control))
    phases = [
        phase
        for name, row in numbers.items()
        for program in programs.of(name)
        for phase in program.rows(row, midnight_s)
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
            midnight_s,
        ),
    )
