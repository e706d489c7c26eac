"""Brings the forms that survey firms print to plain tables: blocks, lettered arms and matrices."""

import re
from dataclasses import replace

from geotraffic.common.table_layout import Cell, Sheet, is_sum
from geotraffic.common.text import cell_text, fold, parse_number
from geotraffic.readers.surveys.counts.volume_columns import candidates
from geotraffic.readers.surveys.sheet_titles import facts_in, period_in, stated_place
from geotraffic.readers.surveys.vocabulary import arm_of

_HEAD_ROWS = 50
_LETTERS = re.compile(r"(?:[Aa]rm )?([A-H])(?: ?(?:to|-|→) ?(?:[Aa]rm )?([A-H]))?")


def plain_tables(sheet: Sheet) -> list[Sheet]:
    """The sheet itself, if it is plain."""
    return [_from_matrix(_with_arms_named(block)) for block in _blocks(sheet)]


def _blocks(sheet: Sheet) -> list[Sheet]:
    """Tables with one header that stand one below another, each under its own site or time."""
    rows = sheet.rows
    headers = (
        r
        for r in rows[:_HEAD_ROWS]
        if r[1:] and (candidates([*map(cell_text, r)]) or _heads_matrix(r))
    )
    header = next((row for row in headers if rows.count(row) > 1), None)

    def is_data(row: list[Cell]) -> bool:
        wide = len(row) >= min(len(header or ()), 3)
        return wide and any(parse_number(cell_text(cell)) >= 0 for cell in row[1:])

    def place(lead: list[list[Cell]]) -> dict[str, str]:
        return stated_place(replace(sheet, above=lead, title=""), [])

    starts, leads, last = list[int](), [], -1
    for at, row in enumerate(rows if header else ()):
        if row == header:
            lead = rows[last + 1 if starts else 0 : at]
            if not starts or (starts[-1] <= last and (place(lead) or period_in(lead))):
                starts.append(at - len(lead))
                leads.append(lead)
        last = at if is_data(row) else last
    if len(starts) < 2 or last < starts[-1]:
        return [sheet]
    blocks, site = [], list[list[Cell]]()
    for start, end, lead in zip(starts, [*starts[1:], None], leads, strict=True):
        site = lead if place(lead) else site
        own = replace(sheet, rows=rows[start:end], lines=sheet.lines[start:end], used=set())
        blocks.append(own if site is lead else replace(own, above=site))
    return blocks


def _with_arms_named(sheet: Sheet) -> Sheet:
    """A key such as "Arm A: Main Street (W)" explains the letters in "A" and "A to C"."""
    key = (row for row in sheet.rows[:_HEAD_ROWS] if sum(cell != "" for cell in row) < 3)
    arms = {
        label[-1].upper(): value
        for label, value in facts_in(list(key))
        if re.fullmatch("arm[a-h]", label) and not _LETTERS.fullmatch(value) and value[1:]
    }

    def named(cell: Cell) -> Cell:
        found = _LETTERS.fullmatch(str(cell))
        letters = list(filter(None, found.groups())) if found else []
        is_known = letters and all(letter in arms for letter in letters)
        return " to ".join(arms[letter] for letter in letters) if is_known else cell

    if len(arms) < 2 or any(parse_number(value) >= 0 for value in arms.values()):
        return sheet
    return replace(sheet, rows=[list(map(named, row)) for row in sheet.rows])


def _heads_matrix(row: list[Cell]) -> bool:
    arms = [side for cell in row[1:] if (side := arm_of(str(cell))[1]) and not side[1]]
    return len(arms) > 2 and re.fullmatch("|from(to)?|od|arm", fold(str(row[0]))) is not None


def _from_matrix(sheet: Sheet) -> Sheet:
    """The same arms down the side and along the top become a row for each turn."""
    for at, header in enumerate(sheet.rows[:_HEAD_ROWS]):
        if not _heads_matrix(header):
            continue
        below = list(zip(sheet.lines[at + 1 :], sheet.rows[at + 1 :], strict=True))
        if below and fold(str(below[0][1][0])) in (fold(str(c)) for c in header[1:] if c):
            turns = [
                (line, [row[0], to, amount])
                for line, row in below
                for to, amount in zip(header[1:], row[1:], strict=False)
                if amount != "" and not (is_sum(str(to)) or is_sum(str(row[0])))
            ]
            return replace(
                sheet,
                rows=[*sheet.rows[:at], ["from", "to", "count"], *(row for _, row in turns)],
                lines=[*sheet.lines[: at + 1], *(line for line, _ in turns)],
            )
    return sheet
