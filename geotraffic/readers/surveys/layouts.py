"""Finds the columns of a table that hold counts, and what each one's name says of them."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from geotraffic.base.errors import InputError
from geotraffic.base.sheets import Cell, Sheet
from geotraffic.base.text import cell_text, fold, words
from geotraffic.readers.surveys.times import parse_period_s
from geotraffic.readers.surveys.vocabulary import (
    ALONG,
    PER_DAY,
    PER_HOUR,
    compass_deg,
    has_unit,
    kind_of,
    movement_of,
    turn_of,
)

HALVES_S = {"am": (4 * 3600.0, 12 * 3600.0), "pm": (12 * 3600.0, 22 * 3600.0)}
"""The times for which a morning's or an afternoon's peak hour is taken."""
_AMOUNT = "flow|volume|vol|count|vehicles|veh|kfz|traffic|intensity|anzahl|pcu"
_FILLER = re.compile(
    rf"({_AMOUNT})s?|\d+|per|h|hr|hour|day|of|and|avg|average|annual|mean|peak|total|all|motor|turns?"
    rf"|bound|number|num|observed|counted|two|way|both|weekday|{PER_HOUR.pattern}|{PER_DAY.pattern}"
)


@dataclass(frozen=True)
class Counted:
    """What the numbers in a column are of."""

    unit: str = ""
    """Per "hour", per "day", or "" for a number of vehicles."""
    bearing_deg: float | None = None
    along: int = 0
    turn: str = ""
    lane: str = ""
    kind: str = ""
    period_s: tuple[float, float] | None = None


def _word(found: Counted, word: str, text: str) -> Counted | None:
    if _FILLER.fullmatch(word):
        return found
    if movement := movement_of(word):
        return replace(found, bearing_deg=movement[0], turn=movement[1])
    if heading := compass_deg(word):
        return replace(found, bearing_deg=heading[0])
    if turn := turn_of(word):
        return replace(found, turn=turn)
    if word in ALONG:
        return replace(found, along=ALONG[word])
    if word in HALVES_S:
        return replace(found, period_s=HALVES_S[word], unit="hour")
    if word == "lane" and (number := re.search(r"lane (\d+)", text)):
        return replace(found, lane=number[1])
    return replace(found, kind=f"{found.kind} {word}".strip()) if kind_of(word) else None


@cache
def counted_in(name: str) -> Counted | None:
    """None unless every word of a column's name has a meaning for counts."""
    if re.search(r"\d[:.]\d\d|\d ?[-–_] ?\d|\d ?[ap]m", name.lower()):
        with suppress(InputError):
            period_s = parse_period_s(name)
            return None if np.isnan(period_s[0]) else Counted(period_s=period_s)
    unit = "hour" if has_unit(PER_HOUR, name) else "day" if has_unit(PER_DAY, name) else ""
    text = " ".join(words(name))
    text = re.sub(r"\b([nesw]|north|south|east|west) (b|bound)\b", r"\1b", text)
    found: Counted | None = Counted(unit)
    for word in text.replace("all motor vehicles", "vehicles").split():
        found = found and _word(found, word, text)
    if found == Counted() and not re.search(rf"\b({_AMOUNT}|total)s?\b", text):
        return None
    if found and found.turn and found.bearing_deg is not None and _is_arm(text):
        return replace(found, bearing_deg=(found.bearing_deg + 180) % 360)
    return found


def _is_arm(text: str) -> bool:
    """ "North left" is a turn from the north arm, and "northbound left" one from the south."""
    return any((point := compass_deg(word)) and not point[1] for word in text.split())


def _latest(table: Sheet, found: dict[int, Counted]) -> dict[int, Counted]:
    """Of columns that say the same, such as a total for each year, the likeliest."""

    def preference(column: int) -> tuple[int, int, int]:
        name = table.header[column]
        year = re.search(r"(19|20)\d\d|(?<!\d)\d\d$", name)
        usual = ("vehh", "vph", "flow", "volume", "count", "vehicles")
        rank = usual.index(fold(name)) if fold(name) in usual else len(usual)
        return rank, -int(year[0][-2:]) if year else -100, column

    best: dict[Counted, int] = {}
    for column in sorted(found, key=preference):
        best.setdefault(found[column], column)
    return {column: found[column] for column in sorted(best.values())}


def count_columns(table: Sheet) -> dict[int, Counted]:
    """The columns that say most, without those that only add them up."""
    found = {at: each for at, name in enumerate(table.header) if (each := counted_in(name))}
    found = _latest(table, found)

    def some(**wanted: bool) -> dict[int, Counted]:
        return {
            at: each
            for at, each in found.items()
            if all(
                (getattr(each, key) != getattr(Counted, key)) == has for key, has in wanted.items()
            )
        }

    if plain := {at: each for at, each in found.items() if each == Counted("hour")}:
        return plain
    for key in "turn", "period_s", "bearing_deg", "along":
        # One column alone, such as "N" or "T", more likely means something else.
        alone = len(some(**{key: True})) < 2 and (
            some(**{key: False}) or all(len(table.header[at]) < 2 for at in found)
        )
        found = some(**{key: not alone}) or (found if not alone else {})
    for unit in "hour", "day", "":
        if same := {at: each for at, each in found.items() if each.unit == unit}:
            found = same
            break
    kinds = {kind_of(each.kind) for each in found.values()}
    sums = some(lane=False, kind=False)
    if "other" in kinds and "motor" in kinds:  # a plain total may count cyclists too
        sums = {at: each for at, each in sums.items() if "motor" in fold(table.header[at])}
        return sums or some(kind=True)
    return sums or found


def with_joined_header(sheet: Sheet) -> Sheet:
    """Where a row of headings stands over a row of turns, each turn gets its heading."""
    for at, (upper, lower) in enumerate(zip(sheet.rows[:50], sheet.rows[1:], strict=False)):
        headings = [cell_text(cell) for cell in upper] + [""] * (len(lower) - len(upper))
        turns = [turn_of(cell_text(cell)) for cell in lower]
        if sum(map(bool, turns)) < 2 or not any(map(compass_deg, headings)):
            continue
        joined: list[Cell] = []
        current = ""
        for heading, cell in zip(headings, lower, strict=False):
            current = heading if compass_deg(heading) else "" if heading else current
            joined.append(f"{current} {cell_text(cell)}".strip() if current else cell or heading)
        rows, lines = sheet.rows[at + 2 :], sheet.lines[at + 1 :]
        return replace(sheet, rows=[joined, *rows], lines=lines)
    return sheet
