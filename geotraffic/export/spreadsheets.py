"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.common.columns import Table

FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
NUMBER_OR_DATE = re.compile(
    r"true|false|(?=.*\d)(?:[\W\d]|(?<=\d)[et]|[ap]m|"
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    r"sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)+",
    re.IGNORECASE,
)
MOST_CELL_CHARACTERS = 32_000
"""Spreadsheets spill a longer cell into the next row."""


def write_csv(path: Path, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write rows whose text has been through `cell`."""
    # The byte-order mark is what makes Excel read UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(names)
        writer.writerows(rows)


def write_table(path: Path, table: Table, decimals: int) -> None:
    """Write columns, with nothing for NaN."""
    columns = [
        list(map(lru_cache(None)(cell), column))
        if column.dtype == object
        else np.where(
            np.isnan(column),
            np.array(None),
            column.round(7 if name in ("lon", "lat") else decimals),
        ).tolist()
        for name, column in table.items()
    ]
    write_csv(path, list(table), zip(*columns, strict=True))


def cell(value: Any) -> Any:
    """Text that a spreadsheet would run, or turn into a number or a date, gets an apostrophe."""
    if isinstance(value, list | tuple):
        value = ",".join(value)
    if not isinstance(value, str):
        return value
    if len(value) > MOST_CELL_CHARACTERS:
        value = value[:MOST_CELL_CHARACTERS] + "…"
    return f"'{value}" if FORMULA.match(value) or NUMBER_OR_DATE.fullmatch(value) else value
