"""Excel sheets that are ready to print, and in which users' text stays text."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from geotraffic.export.templating import NOT_IN_XML

_FILLS = {"heading": "DDE6F0", "total": "F1F3F5", "amber": "FDE3C4", "red": "F8C9C4"}
"""By the kind of a cell. Headings and totals are bold too."""


def new_workbook() -> Any:
    """One with no sheets."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    return book


class Sheet:
    """Writes rows in which text stays text."""

    def __init__(self, book: Any, title: str, widths: Sequence[float]) -> None:
        from openpyxl.utils import get_column_letter

        self.page = page = book.create_sheet(title)
        page.sheet_view.showGridLines = False
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr.fitToPage = True
        for column, width in enumerate(widths, 1):
            page.column_dimensions[get_column_letter(column)].width = width
        self.row, self._style = 0, cache(self._new_style)

    def _new_style(self, kind: str, number_format: str, place: str, edge: bool) -> Any:
        """As cells hold it. openpyxl would take ten times as long to work it out for each."""
        from openpyxl.cell import Cell
        from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

        style, rule = Cell(self.page), Side("thin", "C3C9D0")
        style.number_format = "General" if number_format == "@" else number_format
        style.font = Font("Calibri", 10, b=kind in ("heading", "total"))
        style.alignment = Alignment(place, "center", wrap_text=place != "right")
        style.border = Border(left=rule if edge else Side(), bottom=rule)
        if kind in _FILLS:
            style.fill = PatternFill("solid", _FILLS[kind])
        return style._style

    def put(
        self,
        column: int,
        value: Any,
        kind: str = "",
        number_format: str = "@",
        *,
        place: str = "left",
        edge: bool = False,
    ) -> None:
        cell = self.page.cell(self.row, column)
        if isinstance(value, str):
            cell.value, cell.data_type = NOT_IN_XML.sub(" ", value), "s"
        elif value is not None and value == value:
            cell.value = round(float(value), 5)
        cell._style = self._style(kind, number_format, place, edge)

    def merge(self, first: int, last: int) -> None:
        """Some columns of the last row, which have their styles already."""
        from openpyxl.worksheet.cell_range import CellRange

        self.page.merged_cells.ranges.add(CellRange(None, first, self.row, last, self.row))
