"""Conditional tags, such as `maxspeed:conditional = 30 @ (Mo-Fr 07:00-17:00)`, during a run."""

import datetime
import operator
import re
from functools import lru_cache
from itertools import pairwise

from geotraffic.common.time_of_week import DAY_S, Moment
from geotraffic.readers.tags.access import DIRECTIONS, MODES, Tags, admits

SUFFIX = ":conditional"
Spans = tuple[tuple[float, float], ...]
"""Stretches of a run's first day, in seconds from its start."""

_CAR = {"weight": 1.5, "length": 4.5, "width": 1.8, "height": 1.5, "axleload": 1.0, "axles": 2.0}
_CAR |= {"occupants": 1.0, "wheels": 4.0, "seats": 5.0, "trailers": 0.0, "trailerweight": 0.0}
_COMPARISON = re.compile(
    r"(?:max|empty)?([a-z]+?)(?:rating)?\s*(<=|>=|<|>|=)\s*(\d+(?:[.,]\d+)?).*"
)
_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
}
_NOT_OURS = re.compile(
    r"wet|rain|snow|ice|fog|flood(ing|ed)?|trailer|caravan|hazmat.*|articulated|disabled|permit.*"
    r"|delivery|residents?|private|emergency|agricultural|forestry|psv|bus|taxi|hgv|goods|fuel.*"
)
"""A car on an ordinary trip, on a dry road, meets none of these."""
_VISITORS = "destination", "customers"
_DATED = re.compile(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|week|easter|\b20\d\d\b")
_OF_SUN = re.compile(r"\b(sunrise|sunset|dawn|dusk)\b")
_OF_PLACE = re.compile(rf"\b(PH|SH)\b|{_OF_SUN.pattern}")
"""These depend on the date, and on the country or the position."""
_SEASONS = {"winter": ("Dec-Feb", "Jun-Aug"), "summer": ("Jun-Aug", "Dec-Feb")}
"""North of the equator, and south of it."""
_COMMENT = re.compile(r'"[^"]*"')


def parts(text: str) -> list[tuple[str, str]]:
    """The values of a conditional tag, each with its condition; "" where it lacks one."""
    found: list[tuple[str, str]] = []
    for part in re.split(r';(?![^()]*\))(?![^"]*"(?:[^"]*"[^"]*")*[^"]*$)', text):
        value, at, condition = (each.strip() for each in part.partition("@"))
        if at or not found:
            found.append((value, condition))
        elif value:  # the brackets round several rules were left out
            found[-1] = found[-1][0], f"{found[-1][1]}; {value}"
    return found


def is_dated(condition: str) -> bool:
    """Whether a condition depends on the time of year."""
    return (
        bool(_DATED.search(condition) or _OF_PLACE.search(condition))
        or condition.strip("() ") in _SEASONS
    )


def has_unread_part(condition: str) -> bool:
    """Whether it has a comment, or speaks of school holidays, whose dates are not known."""
    return bool(_COMMENT.search(condition) or re.search(r"\bSH\b", condition))


def _open_spans(hours: str, moment: Moment) -> Spans | None:
    import opening_hours

    hours = re.sub(r"(?<![\d:.])(\d\d?)[:.](\d\d)(:00)?", lambda m: f"{m[1]:0>2}:{m[2]}", hours)
    first = datetime.datetime.combine(moment.day, datetime.time())
    first += datetime.timedelta(seconds=moment.start_s)
    last = first + datetime.timedelta(seconds=min(moment.duration_s, DAY_S))
    hours = ";".join(filter(str.strip, hours.split(";")))
    if hours in _SEASONS:
        hours = _SEASONS[hours][bool(moment.lonlat and moment.lonlat[1] < 0)]
    # A day with no date is no holiday.
    needs_place = (_OF_PLACE if moment.date else _OF_SUN).search(hours)
    place = moment.lonlat[::-1] if moment.lonlat and needs_place else None
    try:
        rules = opening_hours.OpeningHours(hours, coords=place)
        found = list(rules.intervals(first, last))
    except Exception:  # the library's errors have no common base of their own
        return None
    if any(state == opening_hours.State.UNKNOWN for _, _, state, _ in found):
        return None

    def since_s(time: datetime.datetime) -> float:
        return (time.replace(tzinfo=None) - first).total_seconds()

    return tuple(
        (since_s(start), since_s(end or last))
        for start, end, state, _ in found
        if state == opening_hours.State.OPEN
    )


@lru_cache(maxsize=4096)
def spans_s(condition: str, moment: Moment) -> Spans | None:
    """When a condition holds for a car during a run; None if it is not understood."""
    spans: Spans = ((0.0, min(moment.duration_s, DAY_S)),)
    # The library would take a rule that is only a comment to hold at all times.
    for term in re.split(r"(?i)\s+and\s+", _COMMENT.sub("", condition)):
        term = term.strip("() ")
        word = term.lower()
        if (compared := _COMPARISON.fullmatch(word)) and compared[1] in _CAR:
            limit = float(compared[3].replace(",", "."))
            if not _OPERATORS[compared[2]](_CAR[compared[1]], limit):
                return ()
        elif _NOT_OURS.fullmatch(word):
            return ()
        elif word not in ("dry", *_VISITORS):
            if (own := _open_spans(term, moment) if term else None) is None:
                return None
            both = ((max(a, c), min(b, d)) for a, b in spans for c, d in own)
            spans = tuple(span for span in both if span[0] < span[1])
    return spans


def states(tags: Tags, moment: Moment) -> list[tuple[float, float, Tags]]:
    """The stretches of a run, each with the plain tags that hold in it. A later value wins."""
    rules = [
        (key.removesuffix(SUFFIX), value, _is_for_visitors(when), spans)
        for key, text in tags.items()
        if key.endswith(SUFFIX)
        for value, when in parts(text)
        if (spans := spans_s(when, moment))
    ]
    edges_s = {0.0, min(moment.duration_s, DAY_S)}
    edges_s.update(edge_s for *_, spans in rules for span in spans for edge_s in span)
    plain = {key: value for key, value in tags.items() if not key.endswith(SUFFIX)}
    found = []
    for first_s, last_s in pairwise(sorted(edges_s)):
        now = [rule[:3] for rule in rules if any(a <= first_s < b for a, b in rule[3])]
        state = plain | {key: value for key, value, for_visitors in now if not for_visitors}
        for key, value, for_visitors in now:
            state |= _for_visitors(state, key, value) if for_visitors else {}
        found.append((first_s, last_s, state))
    return found


def _is_for_visitors(condition: str) -> bool:
    return any(word in _COMMENT.sub("", condition).lower() for word in _VISITORS)


def _for_visitors(state: Tags, key: str, value: str) -> Tags:
    """A rule `@ destination` is an exception to a ban, and says nothing while there is none."""
    if key.partition(":")[0] not in MODES or not admits({"access": value}):
        return {}
    sides = [side for side in DIRECTIONS if key.endswith(side)] or DIRECTIONS
    banned = [side for side in sides if admits(state, f":{side}") is False]
    return {f"{MODES[0]}:{side}": "destination" for side in banned}
