"""How long stages report where they are, and how much longer they will take."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is finished."""

EVERY_S = 10.0


def silent(_doing: str, _share: float) -> None:
    """A `Progress` that shows nothing."""


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Stage:
    """What is being done now, and an estimate from its pace."""

    def __init__(self) -> None:
        self.doing, self.share, self._began = "Starting", 0.0, time.monotonic()
        self._first: tuple[float, float] | None = None

    def note(self, doing: str, share: float) -> bool:
        """Take a report, and return whether it starts a new stage."""
        now, fresh = time.monotonic(), doing != self.doing or share < self.share
        if fresh:
            self.doing, self._began, self._first = doing, now, None
        # The pace counts from the first step, as compiling comes before it.
        self.share, self._first = share, self._first or ((now, share) if share > 0 else None)
        return fresh

    def __str__(self) -> str:
        now, first = time.monotonic(), self._first
        if first is None or self.share <= first[1]:
            return f"{self.doing}: {_in_words(now - self._began)} so far"
        left_s = (now - first[0]) * (1 - self.share) / (self.share - first[1])
        return f"{self.doing}: {self.share:.0%}, about {_in_words(left_s)} left"


@contextmanager
def logged(*, stages: bool) -> Iterator[Progress]:
    """A line on stderr every few seconds, and with `stages` one as each stage starts."""
    stage, over = Stage(), Event()

    def report(doing: str, share: float) -> None:
        if stage.note(doing, share) and stages:
            print(f"{doing}...", file=sys.stderr)

    def beat() -> None:
        while not over.wait(EVERY_S):
            print(stage, file=sys.stderr)

    Thread(target=beat, daemon=True).start()
    try:
        yield report
    finally:
        over.set()
