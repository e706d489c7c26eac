"""Rows that start with #: data if the table can be read with them, and comments if not.

Survey firms number their sites "#1", but people also put a # before a row because it is faulty.
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from geotraffic.common.errors import InputError
from geotraffic.common.table_layout import Cell, may_be_comment

_Arguments = ParamSpec("_Arguments")
_Read = TypeVar("_Read")


@dataclass
class _Attempt:
    has_such_rows: bool = False
    fault: InputError | None = None
    """What went wrong with those rows in the table."""


_attempt: ContextVar[_Attempt] = ContextVar("attempt")


def forgiving_comments(read: Callable[_Arguments, _Read]) -> Callable[_Arguments, _Read]:
    """Let a reader of tables that fails try once more, without the rows that start with #."""

    @wraps(read)
    def reader(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Read:
        token = _attempt.set(attempt := _Attempt())
        try:
            return read(*arguments, **keywords)
        except InputError as error:
            attempt.fault = error
            if attempt.has_such_rows:
                with suppress(InputError):
                    return read(*arguments, **keywords)
            raise
        finally:
            _attempt.reset(token)

    return reader


def kept_rows(
    path: Path, rows: list[tuple[int, list[Cell]]], warnings: list[str]
) -> list[tuple[int, list[Cell]]]:
    """The numbered rows that this attempt is to read. The first may be the header, and stays."""
    attempt = _attempt.get(_Attempt())
    lines = {line for line, row in rows[1:] if may_be_comment(row)}
    attempt.has_such_rows |= bool(lines)
    if not (lines and attempt.fault):
        return rows
    warnings.append(
        f"{path}: left out all the rows that start with # ({len(lines):,}) as comments, since the "
        f"table cannot be read with them. {attempt.fault}"
    )
    return [(line, row) for line, row in rows if line not in lines]
