"""Inserts many rows with each statement, which takes sqlite half the time of one by one."""

import sqlite3
from typing import Any

_MOST_VALUES = 999
"""The most that older versions of sqlite take in a statement."""


def insert_rows(
    database: sqlite3.Connection, table: str, names: list[str], columns: list[list[Any]]
) -> None:
    """Add a row for each entry of the columns."""
    width = len(names)
    values: list[Any] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        values[place::width] = column
    quoted, row = ", ".join(f'"{name}"' for name in names), f"({', '.join('?' * width)})"
    size = width * (_MOST_VALUES // width)
    for first in range(0, len(values), size):
        some = values[first : first + size]
        rows = ", ".join([row] * (len(some) // width))
        database.execute(f'INSERT INTO "{table}" ({quoted}) VALUES {rows}', some)
