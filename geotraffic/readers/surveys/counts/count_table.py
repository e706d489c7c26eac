"""Tables and layers of traffic counts."""

from pathlib import Path

import numpy as np
import pandas

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.table_layout import Sheet
from geotraffic.common.text import fold
from geotraffic.common.time_of_week import DAY_S, Moment
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.network.draft import examples
from geotraffic.readers.surveys.counts.averaging import for_run
from geotraffic.readers.surveys.counts.sites import has_places, read_sites, read_survey_file
from geotraffic.readers.surveys.counts.subtotals import labels, motor_traffic
from geotraffic.readers.surveys.counts.volume_columns import (
    Counted,
    Found,
    candidates,
    count_columns,
    counted_in,
    with_joined_header,
)
from geotraffic.readers.surveys.modes import kind_column
from geotraffic.readers.surveys.observations import SITE, CountTable
from geotraffic.readers.surveys.periods import read_times, without_subtotals

MAX_VEH_H = 100_000.0
_SURELY_DAILY = 2500.0
_LANE = r"(lane|ln|spur|fahrspur|fahrstreifen|voie|carril)( (no|nr|num|number|id|index|name))?"


def read_counts(
    path: Path, moment: Moment | None = None, peak_hour_share: float | None = None
) -> CountTable:
    """The flow at each site during a run, in vehicles an hour."""
    sheet = with_joined_header(read_survey_file(path))
    table = sheet.find_header(lambda table: bool(candidates(table.header)) and has_places(table))
    table = table or sheet.find_header(
        lambda table: (
            bool(candidates(table.header)) and len(table.header) == max(map(len, sheet.rows))
        )
    )
    if table is None:
        raise InputError(
            f"{path} needs a header with a column of counts: veh_h, aadt, count with start and "
            f"end, or turns like NBL. {sheet.seen()}"
        )
    table = without_subtotals(table.without_sums())
    columns = count_columns(table)
    for column in columns:
        table.column(table.header[column])  # refuses two of one name
    amounts = np.column_stack([_amounts(table, at, each) for at, each in columns.items()])
    blank = np.isnan(amounts).all(axis=1)
    if blank.all():
        raise InputError(f"{path} has no counts under its header. Fill in veh_h.")
    if blank.any():
        table.warnings.append(
            Remark(
                f"{path}: left out {counted(blank.sum(), 'row')} with no count, the first on "
                f"{table.row_word} {table.lines[blank.argmax()]}."
            )
        )
    table, amounts = table.take(~blank), amounts[~blank]
    rows = _long(_described(table, columns), columns, amounts)
    names = examples((table.header[at] for at in columns), 3)
    rows = motor_traffic(table, _with_units(table, rows, names))
    _name_unused(table, columns, names)
    counts = for_run(table, rows, moment or Moment(), peak_hour_share)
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
    if (amounts >= 0).any():  # as detectors mark a gap
        amounts = np.where(np.isin(amounts, (-1, -9, -99, -999, -9999)), np.nan, amounts)
    table.refuse(amounts < 0, column, "is negative. Leave the cell empty if there is no count.")
    return amounts


def _described(table: Sheet, columns: Found) -> pandas.DataFrame:
    """What the other columns say of each row."""
    sites = read_sites(table, turning=any(each.turn for each in columns.values()))
    walkers = sites.pop("walkers")
    periods, days = read_times(table, strict=False)
    texts = {
        "lane": table.texts(next(iter(table.named(_LANE)), None)),
        "kind": np.where(walkers != "", walkers, table.texts(kind_column(table))),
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
        start_s=periods.start_s,
        end_s=periods.end_s,
        unit="hour" if periods.are_peaks else "",
    )


def _long(described: pandas.DataFrame, columns: Found, amounts: Array) -> pandas.DataFrame:
    """A row for each number of the table."""
    parts = []
    for what, amount in zip(columns.values(), amounts.T, strict=True):
        told = {
            key: value for key, value in vars(what).items() if what.says(key) and key[-2:] != "_s"
        }
        if what.period_s:
            start_s, end_s = what.period_s
            told |= {"start_s": start_s % DAY_S, "end_s": end_s + DAY_S * (end_s <= start_s)}
        elif what.span_s:
            start_s = described.start_s.mask(
                np.isinf(described.start_s), described.end_s - what.span_s
            )
            told |= {"start_s": start_s, "end_s": start_s.fillna(0) + what.span_s}
        parts.append(described.assign(amount=amount, **told)[~np.isnan(amount)])
    rows = pandas.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return rows.assign(site=labels(rows, SITE))


def _with_units(table: Sheet, rows: pandas.DataFrame, names: str) -> pandas.DataFrame:
    """Numbers with no unit and no time are for an hour, or if large and dated for their day."""
    bare = (rows.unit == "") & rows.start_s.isna() & rows.end_s.isna()
    if not bare.any():
        return rows
    if (rows.day[bare] != "").all() and rows.amount[bare].median() > _SURELY_DAILY:
        return rows.assign(unit=rows.unit.mask(bare, "day"))
    table.warnings.append(
        f"{table.path}: column {names} was read as vehicles an hour. Add start and end if it "
        "is for another time, or call it aadt if it is for a day."
    )
    return rows


def _name_unused(table: Sheet, columns: Found, names: str) -> None:
    """Other columns of counts. Beside classes with no total, any of numbers may be one more."""
    only_classes = all(each.kind not in ("", "total") for each in columns.values())
    others = [
        name
        for name, texts in table.unread().items()
        if (counted_in(name) and "total" not in fold(name))
        or (only_classes and all(text.isdigit() for text in texts[:100]))
    ]
    if others:
        table.warnings.append(
            f"{table.path}: used the counts in {names}, and not {examples(others, 8)}."
            " Remove the columns that are not meant."
        )
