"""The junctions in the report of a comparison or a sweep, with the runs side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geotraffic.export.figures import number, whole
from geotraffic.export.report.content import Card, Entry, Pin, add_card
from geotraffic.export.study_tables import HEADINGS, LEGEND
from geotraffic.results.comparison.side_by_side import Column, JunctionTable, SideBySide

PIN_KEY = "the junctions that change most"
_ABREAST = 4
"""No more runs than this fit across a printed page."""
_WORSENED, _IMPROVED, _UNCHANGED = 7, 3, 3
Cells = list[list[str] | None]
"""For each run: what its `HEADINGS` say, or None where it lacks the junction or the movement."""


@dataclass(frozen=True)
class ListedJunction:
    """All that the page says of a junction."""

    entry: Entry
    controls: str
    whole: Cells
    movements: dict[str, Cells]


def _blocks(group: list[Column]) -> list[list[Column]]:
    """If they are too many for one table, each base is repeated beside its schemes."""
    if len(group) <= _ABREAST:
        return [group]
    found, schemes = [], [each for each in group if all(o.base != each.name for o in group)]
    for base in group:
        own = [each for each in schemes if each.base == base.name]
        found += [[base, *own[k : k + _ABREAST - 1]] for k in range(0, len(own), _ABREAST - 1)]
    rest = [each for each in group if all(each not in block for block in found)]
    return [rest[k : k + _ABREAST] for k in range(0, len(rest), _ABREAST)] + found


def _cells(runs: list[tuple[Any, ...] | None]) -> Cells:
    def texts(flow: float, load: float, delay_s: float, level: str, queue_m: float) -> list[str]:
        return [whole(flow), f"{load:.2f}", whole(delay_s), level or "–", whole(queue_m)]

    return [None if each is None else texts(*each) for each in runs]


def _movement_cells(table: JunctionTable) -> dict[str, Cells]:
    """By a name that has the exit too, where the approach has several such turns."""
    like_turns = Counter((approach, turn) for approach, turn, _ in table.movements)
    named = {}
    for (approach, turn, exit_), values in table.movements.items():
        into = f" into {exit_}" if like_turns[approach, turn] > 1 else ""
        named[f"{approach}, {turn}{into}"] = _cells(values)
    return named


class Study:
    """For `study.html`. A *block* is the runs of one table: their labels, by their columns."""

    headings, legend = HEADINGS, LEGEND

    def __init__(
        self, runs: SideBySide | None, labels: Mapping[str, str], cards: list[Card]
    ) -> None:
        """`labels` replace the names of some runs. Each junction's panel joins the `cards`."""
        runs = runs or SideBySide([])
        self.time, self.by_worst_hour = runs.time, False
        self.time_was_asked = any(each.time_was_asked for each in runs.columns)
        self._labels = [labels.get(each.name, each.name) for each in runs.with_movements]
        column = {each: k for k, each in enumerate(runs.with_movements)}
        blocks = (
            {column[each]: self._labels[column[each]] for each in block if each.movements}
            for group in runs.groups()
            for block in _blocks(group)
        )
        self.blocks = list(filter(None, blocks))
        self.junctions, self.pins = list[ListedJunction](), list[Pin]()
        changed = runs.most_changed(_WORSENED, _IMPROVED)
        for table, scheme in changed or [(each, "") for each in runs.junctions(_UNCHANGED)]:
            note = f"in {labels.get(scheme, scheme)}" if scheme and runs.schemes[1:] else ""
            self._add(table, table.extra_h.get(scheme, 0.0), note, cards)

    def _add(self, table: JunctionTable, extra_h: float, note: str, cards: list[Card]) -> None:
        controls = ", then ".join(dict.fromkeys(filter(None, table.controls)))
        cells = _cells(table.whole)
        self.by_worst_hour |= any(table.worst_hours)
        rows = [
            [", ".join(filter(None, (label, hour))), *(own or ["–"] * len(HEADINGS))]
            for label, hour, own in zip(self._labels, table.worst_hours, cells, strict=True)
        ]
        card = Card(
            table.name,
            ", ".join(filter(None, (controls, self.time))),
            [(f"Extra time for its vehicles {note}".strip(), f"{number(extra_h, signed=True)} h")],
            [["", *HEADINGS], *rows],
            lonlat=table.lonlat,
            more=(f"junction-{len(self.junctions) + 1}", "Its movements"),
        )
        entry = Entry(table.name, add_card(cards, card), extra_h, note)
        self.pins.append(Pin(table.lonlat, table.name, entry.target))
        self.junctions.append(ListedJunction(entry, controls, cells, _movement_cells(table)))
