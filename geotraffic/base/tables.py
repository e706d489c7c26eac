"""CSV and xlsx tables as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeAlias
from warnings import catch_warnings

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.base.text import cell_text, check_file, fold, parse_number, read_text

Cell: TypeAlias = str | float
"""Only a workbook has cells that are known to be numbers."""

MAX_TABLE_BYTES = 200_000_000
_MAX_CELLS = 30_000_000
_HEADER_ROWS = 50
_NO_VALUE = ("", "-", "–", "—", "NA")
SUMS = ("total", "totals", "sum", "grandtotal")
_WHOLE = re.compile(r"^(\d+)[.,]00?$")
_SPACED = re.compile(r"(?<=\d)[ '’\u202f\u2009](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?\d{1,3}(\.\d{3})+(,\d*)?"),
}
"""Numbers with thousands separators, by their decimal mark."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty, and where each stands in the file, counted from 1."""

    path: Path
    rows: list[list[Cell]]
    lines: list[int]
    delimiter: str
    warnings: list[str]
    header: Sequence[str] = ()

    def find_header(self, fits: Callable[[Sheet], bool]) -> Sheet | None:
        """The table under the first row that `fits` as a header, without titles and footnotes."""
        for at, row in enumerate(self.rows[:_HEADER_ROWS]):
            header = [_label(cell) for cell in row]
            below = replace(
                self, header=header, rows=self.rows[at + 1 :], lines=self.lines[at + 1 :]
            )
            if fits(below):
                return below._tidied(row)
        return None

    def require(self, **aliases: Sequence[str]) -> Sheet:
        """The table whose header has every column, under its keyword or one of its aliases."""
        found = self.find_header(
            lambda table: all(
                table.column(name, *more) is not None for name, more in aliases.items()
            )
        )
        if found is None:
            raise InputError(
                f"{self.path} needs a header with the columns {', '.join(aliases)}. {self.seen()}"
            )
        return found

    def seen(self) -> str:
        """A sentence on what the header seems to be, for an error message."""
        longest = max(self.rows[:_HEADER_ROWS], key=len, default=[])
        widest: Sequence[Cell] = self.header or longest
        return f"It has: {', '.join(cell_text(cell)[:30] for cell in widest[:15])}."

    def column(self, *names: str) -> int | None:
        """The column with the first of the names, whatever its case, spacing or bracketed unit."""
        for name in map(fold, names):
            found = [at for at, spellings in enumerate(self._spellings) if name in spellings]
            if len(found) > 1:
                raise InputError(
                    f'{self.path} has two columns called "{self.header[found[0]]}". Remove one.'
                )
            if found:
                return found[0]
        return None

    def texts(self, column: int | None) -> Array:
        """A column as text, with "7" for "7.0"; all "" if there is no such column."""
        if column is None:
            return np.full(len(self.rows), "", object)
        return np.array([_label(row[column]) for row in self.rows], object)

    def numbers(self, column: int | None, *, thousands: bool = True) -> Array:
        """A column as numbers, NaN where blank. Without `thousands`, a lone mark is decimal."""
        if column is None:
            return np.full(len(self.rows), np.nan)
        values = np.full(len(self.rows), np.nan)
        for at, row in enumerate(self.rows):
            cell = row[column]
            if isinstance(cell, float):
                values[at] = cell
            elif cell not in _NO_VALUE:
                values[at] = self._number(_SPACED.sub("", cell), at, column, thousands)
        return values

    def take(self, keep: Iterable[bool]) -> Sheet:
        """The rows for which `keep` is true."""
        rows = np.flatnonzero(list(keep)).tolist()
        return replace(
            self, rows=[self.rows[at] for at in rows], lines=[self.lines[at] for at in rows]
        )

    def without_sums(self) -> Sheet:
        """The rows that do not start with a word like "Total"."""
        return self.take(fold(str(next(filter(None, row), ""))) not in SUMS for row in self.rows)

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        """An error that names the file, the line and, if given, the cell."""
        place = f"{self.path}, line {self.lines[row]}"
        if column is None:
            return InputError(f"{place}: {problem}")
        cell = cell_text(self.rows[row][column])[:40]
        return InputError(f'{place}, column "{self.header[column]}": "{cell}" {problem}')

    def refuse(self, wrong: Array, column: int | None, problem: str) -> None:
        """Raise `error` for the first row that is `wrong`, if any."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, problem)

    @cached_property
    def _spellings(self) -> list[set[str]]:
        return [{fold(name), fold(re.sub(r"[(\[].*", "", name))} for name in self.header]

    def _tidied(self, header_row: list[Cell]) -> Sheet:
        width = len(self.header)
        table = self.take(row != header_row and not _is_remark(row, width) for row in self.rows)
        for at, row in enumerate(table.rows):
            if len(row) > width and self.delimiter == ",":
                raise table.error(
                    at,
                    None,
                    f"there are {len(row)} cells under a header of {width}. Put quotes round "
                    "text and numbers that contain a comma, or save the table with semicolons.",
                )
        return replace(table, rows=[row + [""] * (width - len(row)) for row in table.rows])

    def _number(self, text: str, row: int, column: int, thousands: bool) -> float:
        if either := _EITHER.fullmatch(text):
            if thousands and self._is_grouping(either[1], row, column):
                text = text.replace(either[1], "")
        elif _GROUPED["."].fullmatch(text) and not text.lstrip("+-").startswith("0"):
            text = text.replace(",", "")
        elif _GROUPED[","].fullmatch(text) and not text.lstrip("+-").startswith("0"):
            text = text.replace(".", "")
        number = parse_number(text)
        if np.isnan(number):
            raise self.error(row, column, "is not a number. Correct it or leave the cell empty.")
        return number

    def _is_grouping(self, mark: str, row: int, column: int) -> bool:
        """Whether the mark in a number like 1,234 separates thousands, judged by other cells."""
        marks = self._decimal_marks[column] or set().union(*self._decimal_marks)
        if len(marks) == 1:
            return mark not in marks
        if self.delimiter == ",":
            return mark == ","
        raise self.error(
            row,
            column,
            f'is ambiguous: "{mark}" may be a decimal mark or separate thousands. '
            "Save the table without thousands separators, and without exactly three decimals.",
        )

    @cached_property
    def _decimal_marks(self) -> list[set[str]]:
        """For each column, the decimal marks of its numbers that can be read only one way."""
        marks: list[set[str]] = [set() for _ in self.header]
        for row in self.rows:
            for found, cell in zip(marks, row, strict=False):
                if not isinstance(cell, str) or _EITHER.fullmatch(cell):
                    continue
                if plain := re.fullmatch(r"[+-]?\d+([.,])\d+", cell):
                    found.add(plain[1])
                else:
                    found.update(mark for mark, form in _GROUPED.items() if form.fullmatch(cell))
        return marks


def _label(cell: Cell) -> str:
    return _WHOLE.sub(r"\1", cell_text(cell))


def _is_remark(row: list[Cell], width: int) -> bool:
    first = str(row[0])
    is_sentence = len(row) == 1 and width > 2 and " " in first and not re.search(r"[;\t|]", first)
    return first.startswith("#") or is_sentence


def read_sheet(path: Path) -> Sheet:
    """A CSV file, or the first sheet of a workbook that has a table in it."""
    check_file(path, MAX_TABLE_BYTES)
    with path.open("rb") as file:
        start = file.read(4)
    warnings: list[str] = []
    if start == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
        raise InputError(f"{path} is not a CSV or plain xlsx file. Save it as one of those.")
    if start == b"PK\x03\x04":
        delimiter, numbered = "", _workbook_rows(path, warnings)
    else:
        delimiter, numbered = _csv_rows(path, read_text(path, warnings))
    if not numbered:
        raise InputError(f"{path} has no rows. Save it again with its table.")
    return Sheet(
        path, [row for _, row in numbered], [line for line, _ in numbered], delimiter, warnings
    )


def _trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _csv_rows(path: Path, text: str) -> tuple[str, list[tuple[int, list[Cell]]]]:
    csv.field_size_limit(max(csv.field_size_limit(), 10_000_000))  # Long lines as WKT.
    stated = re.match(r'"?sep=(.)"?\n', text)
    delimiter = stated[1] if stated else max("\t;|,", key=lambda mark: _regularity(text, mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line, unbalanced = [], 1, text.count('"') % 2
    try:
        for cells in reader:
            if unbalanced and reader.line_num > line:
                raise csv.Error("a quotation mark is not closed")
            if row := _trimmed([cell_text(cell) for cell in cells]):
                rows.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Correct it, or save it again.") from None
    return delimiter, rows[bool(stated) :]


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first lines a delimiter cuts into the same number of cells."""
    rows = islice(csv.reader(io.StringIO(text[:200_000]), delimiter=delimiter), 200)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0) * (2 if delimiter == "," else 3)


def _workbook_rows(path: Path, warnings: list[str]) -> list[tuple[int, list[Cell]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_TABLE_BYTES:
            raise InputError(f"{path} unpacks to {size / 1e6:,.0f} MB. Save the table as CSV.")
        with path.open("rb") as file, catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()
                sheets[sheet.title] = _sheet_rows(path, sheet.iter_rows(values_only=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"{path} is not a readable xlsx file ({error}). Save it again.") from None
    tables = [name for name, rows in sheets.items() if sum(len(row) > 1 for _, row in rows) > 1]
    if len(tables) > 1:
        warnings.append(
            f'{path} has {len(tables)} sheets with tables; only "{tables[0]}" was read.'
        )
    return sheets[tables[0]] if tables else next(iter(sheets.values()), [])


def _sheet_rows(path: Path, rows: Iterable[Sequence[object]]) -> list[tuple[int, list[Cell]]]:
    numbered, count = [], 0
    for line, cells in enumerate(rows, 1):
        if (count := count + len(cells) + 1) > _MAX_CELLS:
            raise InputError(f"{path} has more than {_MAX_CELLS:,} cells. Save the table as CSV.")
        if row := _trimmed([_workbook_cell(cell) for cell in cells]):
            numbered.append((line, row))
    return numbered


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return cell_text(value)
