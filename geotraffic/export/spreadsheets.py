"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from geotraffic.common.columns import Array, Table

FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
NUMBER_OR_DATE = re.compile(
    r"true|false|(?=.*\d)(?:[\W\d]|(?<=\d)[et]|[ap]m|"
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    r"sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)+",
    re.IGNORECASE,
)
MOST_CELL_CHARACTERS = 32_000
"""Spreadsheets spill a longer cell into the next row."""
_ROWS_AT_ONCE = 5000
Guard = dict[str, Callable[[Any], Any]]


def write_csv(path: Path, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write rows whose text has been through `cell`."""
    # The byte-order mark is what makes Excel read UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(names)
        writer.writerows(rows)


def write_table(
    path: Path, table: Table, decimals: Callable[[str], int], guard: Guard | None = None
) -> None:
    """Write columns, with nothing for NaN. `guard` takes the place of `cell` for its columns."""
    write_csv(path, list(table), ())
    quoted = {
        name: cache(partial(_quoted, (guard or {}).get(name, cell)))
        for name, column in table.items()
        if column.dtype == object
    }
    with path.open("ab") as file:
        for first in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
            some = {name: column[first : first + _ROWS_AT_ONCE] for name, column in table.items()}
            cells = [
                map(quoted[name], column) if name in quoted else _numbers(column, decimals(name))
                for name, column in some.items()
            ]
            file.write(b"\r\n".join(map(b",".join, zip(*cells, strict=True))) + b"\r\n")


def _quoted(guard: Callable[[Any], Any], text: str | None) -> bytes:
    return b'"%b"' % guard(text or "").replace('"', '""').encode()


def _numbers(column: Array, decimals: int) -> list[bytes]:
    rounded = np.ascontiguousarray(column.astype(np.float64).round(decimals))
    text = orjson.dumps(rounded, option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].replace(b"null", b'""').split(b",")


def cell(value: Any) -> Any:
    """Text that a spreadsheet would run, or turn into a number or a date, gets an apostrophe."""
    if isinstance(value, list | tuple):
        value = ",".join(value)
    if not isinstance(value, str):
        return value
    if len(value) > MOST_CELL_CHARACTERS:
        value = value[:MOST_CELL_CHARACTERS] + "…"
    return f"'{value}" if FORMULA.match(value) or NUMBER_OR_DATE.fullmatch(value) else value
