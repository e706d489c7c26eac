"""What a sheet's name, and the rows above its header, say of all its rows."""

import re
from contextlib import suppress
from typing import NamedTuple

from geotraffic.common.errors import InputError
from geotraffic.common.table_layout import Sheet
from geotraffic.common.text import cell_text, fold
from geotraffic.readers.coordinates import LATITUDE, LONGITUDE
from geotraffic.readers.surveys.periods import HALVES_S, parse_period_s
from geotraffic.readers.surveys.vocabulary import OF_JUNCTION, compass_deg, is_mode, kind_of

_HALVES = {"am": "am|a\\.m\\.|morning", "pm": "pm|p\\.m\\.|evening|afternoon"}
_SPAN = re.compile(
    r"(?i)\b(\d{3,4}|\d\d?\.\d\d) ?- ?(\d{3,4}|\d\d?\.\d\d)\b|\b\d\d? ?- ?\d\d? ?[ap]m\b"
)
_DAY = re.compile(
    r"(?i)\b((mon|tues|wednes|thurs|fri|satur|sun|week)day|mon|tue|wed|thu|fri|sat|sun)\b(?! \w)"
)
_NUMBERING = re.compile(r"(?i)^((site|location|junction|intersection) ?)?#?\d+\s*[-:._]\s*")
_PLACE = re.compile(r"(intersection|junction|location|site|street|road|study)(name|description)?")


class Title(NamedTuple):
    """What is in a sheet's name."""

    period_s: tuple[float, float] | None
    is_peak: bool
    """Whether the period only says in which half of the day a peak hour is."""
    day: str
    kind: str
    heading_deg: float | None
    place: str
    """The rest."""


def read_title(title: str) -> Title:
    """From names like "AM peak", "Site 2 - Main St & Mill Lane", "0700-0800 Trucks" or "NB"."""
    rest, period_s, is_peak = title.replace("_", " "), None, False
    if span := _SPAN.search(rest):
        with suppress(InputError):
            period_s, rest = parse_period_s(span[0]), rest.replace(span[0], "")
    for half, forms in _HALVES.items():
        rest, found = re.subn(rf"(?i)\b({forms})(?!\w)( peak)?( hour)?(?! \w)", "", rest)
        if found and not period_s:
            period_s, is_peak = HALVES_S[half], True
    day = _DAY.search(rest := rest.strip(" -()"))
    rest, kind, heading_deg = _DAY.sub("", rest).strip(" -()"), "", None
    last = re.split(r" - |\(", rest)[-1]
    if is_mode(last) or kind_of(last) == "total":
        rest, kind = rest.removesuffix(last), last
    elif rest and (point := compass_deg(rest.split()[-1])) and point[1]:
        rest, heading_deg = rest.rpartition(" ")[0], point[0]
    return Title(period_s, is_peak, day[0] if day else "", kind, heading_deg, rest.strip(" -()"))


def _facts(table: Sheet) -> list[tuple[str, str]]:
    """Labels with their values, from "Site: A" or from two cells. A plain title has no label."""
    facts = []
    for cells in ([text for text in map(cell_text, row) if text] for row in table.above):
        for text, after in zip(cells, [*cells[1:], ""], strict=True):
            label, _, value = text.partition(":")
            facts += [(fold(label), value.strip() or after), ("", value.strip() or text)]
    return facts


def _listed(name: str, sheets: list[Sheet]) -> dict[str, str]:
    """A site's position, from a sheet that lists the sites."""
    for sheet in sheets:
        with suppress(InputError):
            sites = sheet.require(lon=LONGITUDE, lat=LATITUDE)
            for row in sites.rows:
                if fold(name) in (fold(f"{p}{cell_text(c)}") for c in row for p in ("", "site")):
                    at = sites.column(*LONGITUDE) or 0, sites.column(*LATITUDE) or 0
                    return {"lon": cell_text(row[at[0]]), "lat": cell_text(row[at[1]])}
    return {}


def stated_place(table: Sheet, others: list[Sheet]) -> dict[str, str]:
    """Columns for a table that has none for its place. `others` are sheets without counts."""
    facts, title = _facts(table), read_title(table.title).place
    position = {
        key: value
        for key, names in (("lon", LONGITUDE), ("lat", LATITUDE))
        for label, value in facts
        if label in map(fold, names) and value
    }
    names = [value for label, value in facts if _PLACE.fullmatch(label)]
    names += [] if re.fullmatch(r"(?i)((sheet|site|table|counts?|data) ?)?\d*", title) else [title]
    names += [value.split(" - ")[-1] for _, value in facts if re.search("[&@]", value)]
    names = [_NUMBERING.sub("", name) for name in names if not name.isdigit()]
    name = max(names, key=lambda each: bool(OF_JUNCTION.search(each)), default="")
    position = position if len(position) == 2 else _listed(title, others) if title else {}
    return position | ({"name": name} if name else {})
