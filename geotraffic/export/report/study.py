"""The tables of junctions in the report of a comparison or a sweep."""

from typing import Any

from geotraffic.export.study_tables import HEADINGS, LEGEND
from geotraffic.results.comparison.side_by_side import SideBySide

_ABREAST = 3
"""No more runs than this fit across a printed page."""
_LISTED, _DETAILED = 10, 6
"""Junctions in the overview of a base, and those with their movements in all."""


def study_values(runs: SideBySide | None) -> dict[str, Any]:
    """For `study.html`. A *block* is a base and some of its schemes, by their columns."""
    blocks = []
    for base, *schemes in runs.groups() if runs else ():
        for first in range(0, max(len(schemes), 1), _ABREAST - 1):
            shown = [
                each for each in (base, *schemes[first : first + _ABREAST - 1]) if each.movements
            ]
            blocks += (
                [{runs.with_movements.index(each): each.name for each in shown}]
                if runs and shown
                else []
            )
    return {
        "blocks": blocks,
        "junctions": runs.junctions(_LISTED) if runs else [],
        "detailed": max(_DETAILED // max(len(blocks), 1), 2),
        "headings": HEADINGS,
        "legend": LEGEND,
    }
