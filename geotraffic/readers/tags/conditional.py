"""Conditional tags, such as `maxspeed:conditional = 30 @ (Mo-Fr 07:00-17:00)`, during a run."""

import datetime
import operator
import re
from functools import lru_cache
from itertools import pairwise

from geotraffic.common.time_of_week import DAY_S, Moment
from geotraffic.readers.tags.access import Tags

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
_DATED = re.compile(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|week|easter|\b20\d\d\b")
_SEASONS = {"winter": "Dec-Feb", "summer": "Jun-Aug"}


def parts(text: str) -> list[tuple[str, str]]:
    """The values of a conditional tag, each with its condition; "" where it lacks one."""
    found: list[tuple[str, str]] = []
    for part in re.split(r";(?![^()]*\))", text):
        value, at, condition = (each.strip() for each in part.partition("@"))
        if at or not found:
            found.append((value, condition))
        elif value:  # the brackets round several rules were left out
            found[-1] = found[-1][0], f"{found[-1][1]}; {value}"
    return found


def is_dated(condition: str) -> bool:
    """Whether a condition depends on the time of year."""
    return bool(_DATED.search(condition)) or condition.strip("() ") in _SEASONS


def _open_spans(hours: str, moment: Moment) -> Spans | None:
    import opening_hours

    hours = re.sub(r"(?<![\d:.])(\d\d?)[:.](\d\d)(:00)?", lambda m: f"{m[1]:0>2}:{m[2]}", hours)
    first = datetime.datetime.combine(moment.day, datetime.time())
    first += datetime.timedelta(seconds=moment.start_s)
    last = first + datetime.timedelta(seconds=min(moment.duration_s, DAY_S))
    try:
        found = list(opening_hours.OpeningHours(_SEASONS.get(hours, hours)).intervals(first, last))
    except Exception:  # the library's errors have no common base of their own
        return None
    if any(state == opening_hours.State.UNKNOWN for _, _, state, _ in found):
        return None
    return tuple(
        ((start - first).total_seconds(), ((end or last) - first).total_seconds())
        for start, end, state, _ in found
        if state == opening_hours.State.OPEN
    )


@lru_cache(maxsize=4096)
def spans_s(condition: str, moment: Moment) -> Spans | None:
    """When a condition holds for a car during a run; None if it is not understood."""
    spans: Spans = ((0.0, min(moment.duration_s, DAY_S)),)
    for term in re.split(r"(?i)\s+and\s+", condition):
        term = term.strip("() ")
        word = term.lower()
        if (compared := _COMPARISON.fullmatch(word)) and compared[1] in _CAR:
            limit = float(compared[3].replace(",", "."))
            if not _OPERATORS[compared[2]](_CAR[compared[1]], limit):
                return ()
        elif _NOT_OURS.fullmatch(word):
            return ()
        elif word not in ("dry", "destination"):
            if (own := _open_spans(term, moment) if term else None) is None:
                return None
            both = ((max(a, c), min(b, d)) for a, b in spans for c, d in own)
            spans = tuple(span for span in both if span[0] < span[1])
    return spans


def states(tags: Tags, moment: Moment) -> list[tuple[float, float, Tags]]:
    """The stretches of a run, each with the plain tags that hold in it. A later value wins."""
    rules = [
        (key.removesuffix(SUFFIX), "destination" if "destination" in when else value, spans)
        for key, text in tags.items()
        if key.endswith(SUFFIX)
        for value, when in parts(text)
        if (spans := spans_s(when, moment))
    ]
    edges_s = {0.0, min(moment.duration_s, DAY_S)}
    edges_s.update(edge_s for *_, spans in rules for span in spans for edge_s in span)
    plain = {key: value for key, value in tags.items() if not key.endswith(SUFFIX)}
    return [
        (
            first_s,
            last_s,
            plain | {k: v for k, v, spans in rules if any(a <= first_s < b for a, b in spans)},
        )
        for first_s, last_s in pairwise(sorted(edges_s))
    ]
