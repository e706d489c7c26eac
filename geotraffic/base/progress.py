"""How long stages report where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is finished."""


def silent(_doing: str, _share: float) -> None:
    """A `Progress` that shows nothing."""
