"""The tables of junctions in the report of a comparison or a sweep."""

from typing import Any

from geotraffic.export.study_tables import HEADINGS, LEGEND
from geotraffic.results.comparison.side_by_side import Column, JunctionTable, SideBySide

_ABREAST = 4
"""No more runs than this fit across a printed page."""
_LISTED, _TABLES = 10, 20
"""Junctions in the overview, and about how many tables of their movements follow it."""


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


def listed_junctions(runs: SideBySide | None) -> list[JunctionTable]:
    """Those of the report's tables."""
    return runs.junctions(_LISTED) if runs else []


def junction_pins(runs: SideBySide | None) -> list[tuple[float, float, str]]:
    """For the map, in the order of the tables."""
    return [(*each.lonlat, each.name) for each in listed_junctions(runs)]


def study_values(runs: SideBySide | None) -> dict[str, Any]:
    """For `study.html`. A *block* is the runs of one table, by their columns."""
    blocks = [
        {runs.with_movements.index(each): each.name for each in block if each.movements}
        for group in (runs.groups() if runs else ())
        for block in _blocks(group)
        if runs and any(each.movements for each in block)
    ]
    return {
        "blocks": blocks,
        "junctions": listed_junctions(runs),
        "detailed": max(_TABLES // max(len(blocks), 1), 2),
        "time": runs.time if runs else "",
        "headings": HEADINGS,
        "legend": LEGEND,
    }
