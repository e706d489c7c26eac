"""Tables and layers of traffic counts."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.base.moment import Moment
from geotraffic.base.sheets import Sheet
from geotraffic.base.text import fold
from geotraffic.base.wording import counted
from geotraffic.network.draft import examples
from geotraffic.readers.surveys.averaging import for_run
from geotraffic.readers.surveys.layouts import HALVES_S, Counted, count_columns, with_joined_header
from geotraffic.readers.surveys.observations import CountTable
from geotraffic.readers.surveys.sites import has_places, read_sites, read_survey_file
from geotraffic.readers.surveys.times import read_times
from geotraffic.readers.surveys.vehicles import kind_column
from geotraffic.readers.surveys.vocabulary import kind_of

MAX_VEH_H = 100_000.0
_LANE = r"(lane|ln|spur|fahrspur|fahrstreifen|voie|carril)( (no|nr|num|number|id|index|name))?"


def read_counts(
    path: Path, moment: Moment | None = None, peak_hour_share: float | None = None
) -> CountTable:
    """The flow at each site during a run, in vehicles an hour."""
    sheet = with_joined_header(read_survey_file(path))
    table = sheet.find_header(lambda table: bool(count_columns(table)) and has_places(table))
    table = table or sheet.find_header(
        lambda table: bool(count_columns(table)) and len(table.header) == max(map(len, sheet.rows))
    )
    if table is None:
        raise InputError(
            f"{path} needs a header with a column of counts: veh_h, aadt, count with start and "
            f"end, or turns like NBL. {sheet.seen()}"
        )
    table, columns = table.without_sums(), count_columns(table)
    for column in columns:
        table.column(table.header[column])  # refuses two of one name
    amounts = np.column_stack([_amounts(table, at, each) for at, each in columns.items()])
    blank = np.isnan(amounts).all(axis=1)
    if blank.all():
        raise InputError(f"{path} has no counts under its header. Fill in veh_h.")
    if blank.any():
        table.warnings.append(
            f"{path}: left out {counted(blank.sum(), 'row')} with no count, the first on "
            f"{table.row_word} {table.lines[blank.argmax()]}."
        )
    table, amounts = table.take(~blank), amounts[~blank]
    rows = _long(table, _described(table, columns), columns, amounts)
    counts = for_run(table, _of_vehicles(table, rows), moment or Moment(), peak_hour_share)
    if (high := counts.veh_h > MAX_VEH_H).any():
        raise table.error(
            table.lines.index(counts.line[high.argmax()]),
            None,
            "the count is more than a road can carry. Give vehicles an hour, or a column aadt.",
        )
    return counts


def _amounts(table: Sheet, column: int, what: Counted) -> Array:
    amounts = table.numbers(column)
    if what.unit == "day":  # layers fill such a field with 0 or -1 where nobody counted
        return np.where(amounts > 0, amounts, np.nan)
    table.refuse(amounts < 0, column, "is negative. Leave the cell empty if there is no count.")
    return amounts


def _halves(table: Sheet) -> Array:
    """For each row, the times of an "AM" or "PM" peak that a column names; else NaN."""
    for column in table.named(r"(time |peak )?(period|peak|time)( hour)?"):
        halves = [
            fold(text).removesuffix("hour").removesuffix("peak") for text in table.peek(column)
        ]
        if set(halves) <= HALVES_S.keys():
            table.used.add(column)
            return np.array([HALVES_S[half] for half in halves])
    return np.full((len(table.rows), 2), np.nan)


def _described(table: Sheet, columns: dict[int, Counted]) -> pandas.DataFrame:
    """What the other columns say of each row."""
    sites = read_sites(table, turning=any(each.turn for each in columns.values()))
    halves_s = _halves(table)
    periods, days = read_times(table, strict=False)
    peak = np.isfinite(halves_s[:, 0]) & np.isnan(periods.end_s) & np.isnan(periods.start_s)
    texts = {
        "lane": table.texts(next(iter(table.named(_LANE)), None)),
        "kind": table.texts(kind_column(table)),
        "day": days.label,
    }
    return pandas.DataFrame(
        {
            name: pandas.Series(column, dtype=column.dtype)
            for name, column in (sites | texts).items()
        }
    ).assign(
        row=np.arange(len(table.rows)),
        weekday=days.weekday,
        start_s=np.where(peak, halves_s[:, 0], periods.start_s),
        end_s=np.where(peak, halves_s[:, 1], periods.end_s),
        unit=np.where(peak, "hour", ""),
    )


def _long(
    table: Sheet, described: pandas.DataFrame, columns: dict[int, Counted], amounts: Array
) -> pandas.DataFrame:
    """A row for each number of the table."""
    parts = []
    for what, amount in zip(columns.values(), amounts.T, strict=True):
        told = {k: v for k, v in vars(what).items() if v != getattr(Counted, k) and k != "period_s"}
        if what.period_s:
            start_s, end_s = what.period_s
            told |= {"start_s": start_s, "end_s": end_s + 86_400 * (end_s <= start_s)}
        parts.append(described.assign(amount=amount, **told)[~np.isnan(amount)])
    rows = pandas.concat(parts).sort_values("row", kind="stable")
    names = examples((table.header[at] for at in columns), 3)
    if ((rows.unit == "") & rows.start_s.isna() & rows.end_s.isna()).any():
        table.warnings.append(
            f"{table.path}: column {names} was read as vehicles an hour. Add start and end if it "
            "is for another time, or call it aadt if it is for a day."
        )
    elif others := [name for name in table.unread() if count_columns(_only(table, name))]:
        table.warnings.append(f"{table.path}: used {names}, and not {examples(others)}.")
    return rows


def _only(table: Sheet, name: str) -> Sheet:
    return Sheet(table.path, [], [], "", [], [name])


def _of_vehicles(table: Sheet, rows: pandas.DataFrame) -> pandas.DataFrame:
    """Without the counts of those who do not drive."""
    others = [kind for kind in rows.kind.unique() if kind_of(kind) == "other"]
    if len(others) == rows.kind.nunique():
        raise InputError(f"{table.path} counts no motor vehicles, only {examples(others)}.")
    if others:
        table.warnings.append(f"{table.path}: left out the counts of {examples(others)}.")
    return rows[~rows.kind.isin(others)]
