"""What a sheet's name, and the rows above its header, say of all its rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from geotraffic.common.errors import InputError
from geotraffic.common.languages import means, plain
from geotraffic.common.table_layout import Cell, Sheet
from geotraffic.common.text import cell_text, fold
from geotraffic.common.time_of_week import DAY_S, Moment
from geotraffic.readers.coordinates import LATITUDE, LONGITUDE
from geotraffic.readers.surveys.periods import HALVES_S, parse_period_s
from geotraffic.readers.surveys.vocabulary import OF_JUNCTION, compass_deg, is_mode, kind_of

_MIDDAY_S = 10 * 3600.0, 15 * 3600.0
_PEAKS = {
    HALVES_S["am"]: ("am|a m|morning", "am"),
    HALVES_S["pm"]: ("pm|p m|evening|afternoon", "pm"),
    _MIDDAY_S: ("mid ?day|noon|inter ?peak|ip|md", ""),
}
_PEAK_WORDS = re.compile(r"(?i)\b([ap]\.m\.|mid.day|inter.peak|[^\W\d]+)( peak)?( hour)?")
_CLOCK = r"\d\d?[.:]?[0-5][05]"
_SPAN = re.compile(
    rf"(?i)\b(?!(19|20)\d\d ?- ?20[1-5]\d\b){_CLOCK} ?[-–] ?{_CLOCK}( ?[ap]m)?\b"
    r"|\b\d\d? ?- ?\d\d? ?[ap]m\b"
)
"""Not two years."""
_DAY = re.compile(
    r"(?i)\b((mon|tues|wednes|thurs|fri|satur|sun|week)day|mon|tue|wed|thu|fri|sat|sun)\b"
    r"(?! [^\W\d])"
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

    def is_during(self, run: Moment) -> bool:
        """Whether its time, if it names one, overlaps a run."""
        start_s, end_s = self.period_s or (run.start_s, run.start_s + 1)
        within = (run.start_s - start_s) % DAY_S < (end_s - start_s) % DAY_S
        return within or (start_s - run.start_s) % DAY_S < run.duration_s


def _peak_in(text: str) -> tuple[tuple[float, float], str] | None:
    """The times that a word like "AM" stands for, and the rest. "Am Hof" is a street."""
    for found in _PEAK_WORDS.finditer(text):
        after = re.match(r" ([^\W\d]+)|", text[found.end() :])
        word = after[1] if after else None
        if word and not (found[2] or is_mode(word) or (found[1].isupper() and not word.isupper())):
            continue
        for period_s, (english, half) in _PEAKS.items():
            if re.fullmatch(english, plain(found[1])) or means(found[1], "peak", half):
                return period_s, text[: found.start()] + text[found.end() :]
    return None


def read_title(title: str) -> Title:
    """From names like "AM peak", "Site 2 - Main St & Mill Lane", "0700-0800 Trucks" or "NB"."""
    rest, period_s, is_peak = title.replace("_", " "), None, False
    if span := _SPAN.search(rest):
        with suppress(InputError):
            period_s, rest = parse_period_s(span[0]), rest.replace(span[0], "")
    if peak := _peak_in(rest):
        rest, period_s, is_peak = peak[1], period_s or peak[0], not period_s
    day = _DAY.search(rest := rest.strip(" -()"))
    rest, kind, heading_deg = _DAY.sub("", rest).strip(" -()"), "", None
    last = re.split(r" - |\(|(?<=\d\d) +(?=\D)", rest)[-1]
    if is_mode(last) or kind_of(last) == "total":
        rest, kind = rest.removesuffix(last), last
    elif rest and (point := compass_deg(rest.split()[-1])) and point[1]:
        rest, heading_deg = rest.rpartition(" ")[0], point[0]
    return Title(period_s, is_peak, day[0] if day else "", kind, heading_deg, rest.strip(" -()"))


def period_in(rows: Sequence[list[Cell]]) -> Title | None:
    """The last of some rows' cells that names a peak or a period."""
    titles = (read_title(cell) for row in rows[::-1] for cell in row if isinstance(cell, str))
    return next((title for title in titles if title.period_s), None)


def read_titles(tables: list[Sheet]) -> list[Title]:
    """Tables that have different times above their headers are for those times."""
    titles = [read_title(table.title) for table in tables]
    above = [period_in(table.above) for table in tables]
    if all(above) and len({each.period_s for each in filter(None, above)}) > 1:
        titles = [
            title if title.period_s else title._replace(period_s=own.period_s, is_peak=own.is_peak)
            for title, own in zip(titles, filter(None, above), strict=True)
        ]
    if any(title.is_peak and title.period_s == _MIDDAY_S for title in titles):
        am, pm = HALVES_S.values()
        beside = {am: (am[0], _MIDDAY_S[0]), pm: (_MIDDAY_S[1], pm[1])}
        titles = [
            t._replace(period_s=beside[t.period_s]) if t.is_peak and t.period_s in beside else t
            for t in titles
        ]
    return titles


def facts_in(rows: Sequence[list[Cell]]) -> list[tuple[str, str]]:
    """Labels with their values, from "Site: A" or from two cells. A plain title has no label."""
    facts = []
    for cells in ([text for text in map(cell_text, row) if text] for row in rows):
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
    facts, title = facts_in(table.above), read_title(table.title).place
    position = {
        key: value
        for key, names in (("lon", LONGITUDE), ("lat", LATITUDE))
        for label, value in facts
        if label in map(fold, names) and value
    }
    for label, value in facts:
        pair = re.findall(r"-?\d+\.\d+", value)
        if len(pair) == 2 and re.fullmatch(r"lat(itude)?(and)?lo?ng?(itude)?", label):
            position = {"lon": pair[1], "lat": pair[0]}
    names = [value for label, value in facts if _PLACE.fullmatch(label)]
    names += [] if re.fullmatch(r"(?i)((sheet|site|table|counts?|data) ?)?\d*", title) else [title]
    names += [value.split(" - ")[-1] for _, value in facts if re.search("[&@]", value)]
    names = [_NUMBERING.sub("", name) for name in names if not name.isdigit()]
    name = max(names, key=lambda each: bool(OF_JUNCTION.search(each)), default="")
    position = position if len(position) == 2 else _listed(title, others) if title else {}
    return position | ({"name": name} if name else {})
