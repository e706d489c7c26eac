"""The time that a run stands for, which picks the rows of tables and the rules of maps."""

import datetime
from dataclasses import dataclass
from typing import Literal, get_args

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
DAY_S = 86_400
USUAL_WEEK = datetime.date(2026, 10, 12)
"""The Monday of the week that stands for any: fixed, so that a scenario always gives the same."""


@dataclass(frozen=True)
class Moment:
    """A stretch of an ordinary week."""

    weekday: Weekday = "tuesday"
    start_s: float = 8 * 3600.0
    """In seconds after midnight."""
    duration_s: float = 3600.0
    date: datetime.date | None = None
    lonlat: tuple[float, float] | None = None
    """Where, for holidays and the sun."""

    @property
    def day(self) -> datetime.date:
        """The date on which it starts."""
        return self.date or USUAL_WEEK + datetime.timedelta(WEEKDAYS.index(self.weekday))

    def __str__(self) -> str:
        return span_text(self.start_s, self.start_s + self.duration_s)


def span_text(start_s: float, end_s: float) -> str:
    """Such as "08:00 to 09:00", or from a day on "24 hours from 08:00"."""
    if end_s - start_s >= DAY_S:
        return f"{(end_s - start_s) / 3600:g} hours from {clock_text(start_s)}"
    return f"{clock_text(start_s)} to {clock_text(end_s)}"


def clock_text(seconds: float) -> str:
    """A time of day such as "08:15", with seconds only where there are any."""
    minutes, second = divmod(round(seconds, 3) % DAY_S, 60)
    text = f"{int(minutes // 60):02}:{int(minutes % 60):02}"
    return text + f":{second:06.3f}".rstrip("0").rstrip(".") if second else text
