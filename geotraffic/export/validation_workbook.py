"""`validation.xlsx`: a run's flows against its counts, to hand in with a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geotraffic.common.columns import Table, records
from geotraffic.export import scales
from geotraffic.export.report.notes import without_folders
from geotraffic.export.validation import BASE_ONLY, LEFT_OUT, LEGEND, Validation, validation
from geotraffic.export.workbooks import Sheet, new_workbook
from geotraffic.results.measures.count_tests import GOOD_GEH, Passes


class _Column(NamedTuple):
    key: str
    heading: str
    width: float
    number_format: str = "@"


_STREET = _Column("street", "Street", 30), _Column("direction", "Direction", 22)
_FLOWS = (
    _Column("observed_veh_h", "Counted, veh/h", 10, "#,##0"),
    _Column("simulated_veh_h", "Simulated, veh/h", 10, "#,##0"),
    _Column("difference", "Difference, veh/h", 11, "#,##0"),
    _Column("difference_share", "Difference, %", 11, "0.0%"),
)
_LEFT_OUT = _Column("held_out_veh_h", "Left-out flow, veh/h", 11, "#,##0")
_COUNTS = (
    _Column("label", "Count", 36),
    *_STREET,
    *_FLOWS,
    _Column("geh", "GEH", 7, "0.0"),
    _Column("band", "Flow band", 8),
    _LEFT_OUT,
    _Column("held_out_geh", "Left-out GEH", 9, "0.0"),
    _Column("held_out_band", "Left-out flow band", 10),
    _Column("line", "In its file", 10),
    _Column("lon", "Longitude", 10, "0.00000"),
    _Column("lat", "Latitude", 10, "0.00000"),
    _Column("remark", "Remark", 56),
)
_TOTALS = *_STREET, _Column("counts", "Counts", 8, "0"), *_FLOWS, _LEFT_OUT
_PASSES = (
    _Column("flows", "Flows", 22),
    _Column("counts", "Counts", 9, "#,##0"),
    _Column("by_geh", f"GEH under {GOOD_GEH:g}", 13, "0.0%"),
    _Column("by_band", "In the flow band", 13, "0.0%"),
    _Column("by_either", "Either test", 13, "0.0%"),
    _Column("error", "Absolute error", 13, "0.0%"),
    _Column("bias", "Difference of the totals", 13, "0.0%"),
)
_NARROW = 20
"""Text is centred in a column that is no wider."""
_NOTE_LETTERS = 105
"""About how many fit across the first sheet."""


def _table(book: Any, title: str, columns: Sequence[_Column], rows: list[dict[str, Any]]) -> Sheet:
    """A sheet with a heading, in which the tests that fail are tinted."""
    sheet = Sheet(book, title, [each.width for each in columns])
    text_places = ["left" if each.width > _NARROW else "center" for each in columns]
    places = [
        p if c.number_format == "@" else "right" for c, p in zip(columns, text_places, strict=True)
    ]
    sheet.row += 1
    for at, (each, place) in enumerate(zip(columns, text_places, strict=True), 1):
        sheet.put(at, each.heading, "heading", place=place)
    sheet.page.row_dimensions[1].height, sheet.page.print_title_rows = 28, "1:1"
    sheet.page.freeze_panes = "B2"
    for row in rows:
        sheet.row += 1
        for at, (each, place) in enumerate(zip(columns, places, strict=True), 1):
            value = row[each.key]
            is_test = each.key in ("geh", "held_out_geh", "band", "held_out_band")
            fails = is_test and (value == "fail" if isinstance(value, str) else value >= GOOD_GEH)
            kind = "amber" if fails else row.get("kind", "")
            sheet.put(at, value, kind, each.number_format, place=place)
    return sheet


def _scatter(page: Any, found: Validation) -> Any:
    """The used counts, which are the first rows of their sheet, against the modelled flows."""
    from openpyxl.chart import Reference, ScatterChart, Series
    from openpyxl.chart.marker import Marker

    keys, chart = [each.key for each in _COUNTS], ScatterChart()

    def cells(key: str) -> Any:
        return Reference(page, keys.index(key) + 1, 2, max_row=1 + int(found.used.sum()))

    equal = Series(cells("observed_veh_h"), cells("observed_veh_h"), title="Equal to the count")
    equal.marker, equal.smooth = Marker("none"), False
    equal.graphicalProperties.line.solidFill = scales.QUIET.lstrip("#")
    equal.graphicalProperties.line.width = 12_000
    chart.series.append(equal)
    kinds = ("simulated_veh_h", scales.FIT.colours[0]), ("held_out_veh_h", scales.FIT.colours[1])
    for passes, (key, colour) in reversed(list(zip(found.passes, kinds, strict=False))):
        dots = Series(cells(key), cells("observed_veh_h"), title=passes.flows)
        dots.marker, dots.graphicalProperties.line.noFill = Marker("circle", 5), True
        dots.marker.graphicalProperties.solidFill = colour.lstrip("#")
        dots.marker.graphicalProperties.line.noFill = True
        chart.series.append(dots)
    for axis, title in (chart.x_axis, "Counted, veh/h"), (chart.y_axis, "Modelled, veh/h"):
        axis.title, axis.delete, axis.scaling.min = title, False, 0
        axis.title.overlay = False
    chart.legend.position, chart.width, chart.height = "b", 16, 13
    return chart


def _summary(book: Any, found: Validation, summary: Mapping[str, Any]) -> Sheet:
    sheet, fit = (
        _table(book, "Summary", _PASSES, list(map(Passes._asdict, found.passes))),
        summary["fit"],
    )
    run = (
        f"{summary['name'] or 'The network'}, {summary['duration_min']:g} min from "
        f"{summary['start']}. Counts given: {fit['counts']:,}. On a road of the map: "
        f"{fit['matched']:,}. Suspect, and not used: {fit.get('suspect', 0):,}. {BASE_ONLY}"
    )
    corrections = [f"Correction to the map: {each}" for each in summary.get("corrections", [])]
    warnings = [f"Warning: {each}" for each in summary.get("key_warnings", summary["warnings"])]
    sheet.row += 1
    fitting = LEFT_OUT if found.passes else "No count could be used, so the trips are not fitted."
    for note in run, LEGEND, fitting, *corrections, *map(without_folders, warnings):
        sheet.row += 1
        sheet.put(1, note)
        sheet.merge(1, len(_PASSES))
        sheet.page.row_dimensions[sheet.row].height = 14 * (1 + len(note) // _NOTE_LETTERS) + 4
    return sheet


def write_validation(counts: Table, summary: Mapping[str, Any], path: Path) -> None:
    """Write the shares that pass with a scatter plot, every count, and the totals by street."""
    found, book = validation(counts), new_workbook()
    first = _summary(book, found, summary)
    used_first = np.lexsort((counts["road_ids"] == "", ~found.used))
    listing = _table(book, "Counts", _COUNTS, records(found.counts, used_first))
    listing.page.auto_filter.ref = listing.page.dimensions
    totals = records(found.streets)
    totals[-1]["kind"] = "total"
    _table(book, "Streets", _TOTALS, totals)
    if found.passes:
        first.page.add_chart(_scatter(listing.page, found), "I1")
    book.save(path)
