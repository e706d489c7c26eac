"""What the movements, lanes and segments of a GMNS network say about the ends of its links."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.table_layout import Sheet
from geotraffic.common.text import fold, parse_number
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.readers.gis.columns_to_tags import clean_id
from geotraffic.readers.gmns.allowed_uses import Uses
from geotraffic.readers.tags.access import Tags
from geotraffic.readers.tags.lanes import MAX_LANES, parse_lanes
from geotraffic.readers.tags.turn_lanes import ARROWS

CONTROLS = {
    "signal": {"highway": "traffic_signals"},
    "signalwithrtor": {"highway": "traffic_signals"},
    "4stop": {"highway": "stop", "stop": "all"},
    "stop4way": {"highway": "stop", "stop": "all"},
    "stop": {"highway": "stop"},
    "stop2way": {"highway": "stop"},
    "yield": {"highway": "give_way"},
}
"""The node tags for each folded `ctrl_type`."""
_ARROW_OF = {"left": "left", "right": "right", "uturn": "reverse"} | dict.fromkeys(
    ["thru", "through", "merge", "diverge"], "through"
)
_FOOT_M = 0.3048
_AT_END_M, _AT_END_SHARE = 10.0, 0.03
"""A segment reaches the end of its link if it misses it by less than the larger of these."""


class Link(NamedTuple):
    """A link's tags, the ids of its nodes, and its length."""

    tags: Tags
    start: str
    end: str
    length_m: float


class _Move(NamedTuple):
    kind: str
    lanes: list[int]
    control: str


class _Segment(NamedTuple):
    """A stretch that reaches the end of its link, with the lanes added on each side."""

    segment_id: str
    length_m: float
    left: int
    right: int


def report_controls(controls: Iterable[str], file: str, log: Log) -> None:
    """Warn of the values of `ctrl_type` that are not known."""
    known = {*CONTROLS, "", "0", "none", "nocontrol"}
    if unknown := [text for text in dict.fromkeys(controls) if fold(text) not in known]:
        log.warnings.append(
            f"Read the ctrl_type {examples(unknown)} in {file} as no control."
            ' Use "signal", "stop", "4_stop" or "yield" if they have one.'
        )


class Approaches:
    """The movements of cars, by the link and the node at which they start."""

    def __init__(self, moves: Sheet | None, links: dict[str, Link], uses: Uses, log: Log) -> None:
        self._links, self._uses, self._log = links, uses, log
        self.exits: dict[tuple[str, str], set[str]] = defaultdict(set)
        """The links that cars may enter, for each approach that has any movement."""
        self._moves: dict[tuple[str, str], list[_Move]] = defaultdict(list)
        names = (
            "ib_link_id ob_link_id node_id type start_ib_lane end_ib_lane ctrl_type allowed_uses"
        )
        unreadable, astray, controls = [], [], []
        for link_id, onward, node, kind, first, last, control, allowed in _rows(moves, names):
            link = links.get(clean_id(link_id))
            if link is None or node not in (link.start, link.end):
                astray.append(link_id)
            elif not uses.admit_cars(allowed):
                self.exits.setdefault((clean_id(link_id), node), set())
            else:
                self.exits[clean_id(link_id), node].add(clean_id(onward))
                controls.append(control)
                move = _Move(fold(kind), _lane_range(first, last), fold(control))
                self._moves[clean_id(link_id), node].append(move)
                unreadable += [t for t in (first, last) if t and _lane_number(t) is None]
        report_controls(controls, "movement.csv", log)
        if astray:
            log.warnings.append(
                f"Ignored {counted(len(astray), 'movement')} whose ib_link_id is no link at its "
                f"node: {examples(astray)}."
                " Correct the ids."
            )
        if unreadable:
            log.remark(f"Ignored the lane numbers {examples(unreadable)} in movement.csv.")
        for name in "penalty", "capacity":
            if any(parse_number(text) > 0 for (text,) in _rows(moves, name)):
                log.remark(f'Did not use the column "{name}" of movement.csv.')

    def add_controls(self, node_tags: dict[str, Tags]) -> None:
        """Put signs on the approaches, in place of a node's sign that does not say whose it is."""
        for (_, node), moves in self._moves.items():
            for control in (CONTROLS.get(move.control, {}) for move in moves):
                is_signal = node_tags[node].get("highway") == "traffic_signals"
                if not is_signal and ("stop" in control or "traffic_signals" in control.values()):
                    node_tags[node].update(control)
        for (link_id, node), moves in self._moves.items():
            tags, link = node_tags[node], self._links[link_id]
            if tags.get("highway") == "traffic_signals" or "stop" in tags:
                continue
            if sign := _sign(moves):
                link.tags["@sign:forward" if node == link.end else "@sign:backward"] = sign
                tags.pop("highway", None)

    def add_turn_lanes(
        self, lanes: Sheet | None, segments: Sheet | None, added: Sheet | None, unit: str
    ) -> None:
        """Write each approach's turn lanes and bay. `unit` is that of the segments' positions."""
        at_end = _segments_at_ends(segments, self._links, unit, self._log)
        of_link, of_segment = (
            _lane_uses(table, key, self._uses)
            for table, key in ((lanes, "link_id"), (added, "segment_id"))
        )
        unknown, used = [], set()
        for link_id in of_link.keys() & self._links.keys():
            _close_lanes(self._links[link_id], of_link[link_id])
        for (link_id, node), all_moves in self._moves.items():
            moves = [move for move in all_moves if move.lanes]
            unknown += [move.kind for move in moves if move.kind not in _ARROW_OF]
            if not any(move.kind in _ARROW_OF for move in moves):
                continue
            link = self._links[link_id]
            side, count = "forward" if node == link.end else "backward", _lane_count(link)
            is_open = dict(of_link[link_id]) or dict.fromkeys(range(1, count + 1), True)
            segment = at_end.get(link_id) if side == "forward" else None
            if segment:
                is_open |= of_segment[segment.segment_id]
                used.add(link_id)
            arrows = _arrows(moves, is_open, segment)
            link.tags[f"turn:lanes:{side}"] = "|".join(arrows)
            if segment and not count:  # or the bay would count as a lane of the whole link
                count = max(len(arrows) - max(segment.left, 0) - max(segment.right, 0), 1)
                link.tags["lanes:forward"] = str(count)
            if segment and len(arrows) > count:
                link.tags["@bay_length_m"] = repr(segment.length_m)
        if unknown:
            self._log.remark(
                f"Did not use the lanes of {counted(len(unknown), 'movement')} of the type "
                f"{examples(unknown)}."
            )
        if segments and (left_over := len(segments.rows) - len(used)):
            self._log.remark(
                f"Did not use {counted(left_over, 'segment')}. A segment is read only where it "
                "adds or drops lanes at the end of a link whose movements name their lanes."
            )
        if used:
            self._log.notes.append(
                f"Read the lanes of {counted(len(used), 'segment')} at the ends of links, "
                "but not their own speeds and capacities."
            )


def _rows(table: Sheet | None, names: str) -> Iterator[tuple[str, ...]]:
    if table is not None:
        yield from zip(*(table.texts(table.column(name)) for name in names.split()), strict=True)


def _lane_number(text: str) -> int | None:
    number = parse_number(text)
    return int(number) if abs(number) <= MAX_LANES else None


def _lane_range(first: str, last: str) -> list[int]:
    """Lanes count from 1 rightwards and from -1 leftwards, so a range has no lane 0 within it."""
    ends = [lane for lane in map(_lane_number, (first, last)) if lane is not None]
    within = range(min(ends), max(ends) + 1) if ends else ()
    return [lane for lane in within if lane or lane in ends]


def _lane_count(link: Link) -> int:
    return int(parse_lanes(link.tags.get("lanes") or link.tags.get("lanes:forward")) or 0)


def _lane_uses(table: Sheet | None, owner: str, uses: Uses) -> dict[str, dict[int, bool]]:
    """For each link or segment, whether each of its lanes is open to cars."""
    found: dict[str, dict[int, bool]] = defaultdict(dict)
    for key, text, allowed in _rows(table, f"{owner} lane_num allowed_uses"):
        if lane := _lane_number(text):
            found[clean_id(key)][lane] = uses.admit_cars(allowed)
    return found


def _close_lanes(link: Link, is_open: dict[int, bool]) -> None:
    """Take lanes for buses and the like out of a link's number of lanes for motor vehicles."""
    for_cars = sum(admits for lane, admits in is_open.items() if lane > 0)
    last_lane = max(is_open, default=0)
    if "lanes" in link.tags and for_cars < _lane_count(link) <= last_lane <= len(is_open):
        link.tags.update({"lanes": str(for_cars)} if for_cars else {"motorcar": "no"})


def _sign(moves: list[_Move]) -> str:
    """The sign of a whole approach. One turn that yields, as across oncoming cars, makes none."""
    moves = [move for move in moves if move.kind != "uturn"] or moves
    signs = [CONTROLS.get(move.control, {}).get("highway", move.control) for move in moves]
    if "stop" in signs and set(signs) <= {"stop", "give_way", ""}:
        return "stop"
    return "give_way" if set(signs) == {"give_way"} else ""


def _arrows(moves: list[_Move], is_open: dict[int, bool], segment: _Segment | None) -> list[str]:
    """The arrows of the car lanes, from left to right."""
    turns: dict[int, set[str]] = {lane: set() for lane, for_cars in is_open.items() if for_cars}
    for move in moves:
        for lane in move.lanes:
            if is_open.get(lane, True) and move.kind in _ARROW_OF:
                turns.setdefault(lane, set()).add(_ARROW_OF[move.kind])
    lanes = [";".join(sorted(turns[lane], key=ARROWS.index)) for lane in sorted(turns)]
    for at in range(len(lanes)):
        if segment and not lanes[at] and at < -segment.left:
            lanes[at] = "merge_to_right"
        elif segment and not lanes[at] and at >= len(lanes) + segment.right:
            lanes[at] = "merge_to_left"
    return [lane or "none" for lane in lanes]


def _segments_at_ends(
    segments: Sheet | None, links: dict[str, Link], unit: str, log: Log
) -> dict[str, _Segment]:
    """For each link, the shortest segment that changes the lanes at its end."""
    if segments is None:
        return {}
    span = np.column_stack([segments.numbers(segments.column(n)) for n in ("start_lr", "end_lr")])
    in_m, in_feet = (_reaching_ends(segments, links, span * m) for m in (1.0, _FOOT_M))
    if fold(unit).startswith(("f", "me")) or fold(unit) == "m":
        return in_feet if fold(unit).startswith("f") else in_m
    feet = len(in_feet) > len(in_m)
    log.warnings.append(
        "No short_length in config.csv gives the unit of segment.csv, so it was read in "
        f"{'feet' if feet else 'metres'}."
        " Give it there if that is wrong."
    )
    return in_feet if feet else in_m


def _reaching_ends(segments: Sheet, links: dict[str, Link], span_m: Array) -> dict[str, _Segment]:
    found: dict[str, _Segment] = {}
    rows = _rows(segments, "segment_id link_id ref_node_id l_lanes_added r_lanes_added")
    for (name, link_id, origin, *added), ends_m in zip(rows, span_m, strict=True):
        link = links.get(link_id := clean_id(link_id))
        left, right = (_lane_number(text) or 0 for text in added)
        if link is None or not (left or right):
            continue
        near_m, far_m = np.sort(ends_m if origin == link.end else link.length_m - ends_m).tolist()
        length_m = min(far_m - near_m, link.length_m)
        reaches = abs(near_m) <= max(_AT_END_M, _AT_END_SHARE * link.length_m) and length_m > 0
        if reaches and (link_id not in found or length_m < found[link_id].length_m):
            found[link_id] = _Segment(clean_id(name), length_m, left, right)
    return found
