"""Counts what a scenario has and the model does not use."""

from collections import Counter

from geotraffic.common.wording import counted


class Unused:
    """Phrases, each with a place for its count."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str]]()

    def add(self, phrase: str, noun: str, count: float = 1) -> None:
        """The phrase has `{}` where the counted noun goes."""
        self._counts[phrase, noun] += count  # type: ignore[assignment]

    def warnings(self, file_name: str) -> list[str]:
        """One sentence, or none."""
        parts = [
            phrase.replace("{}", counted(count, noun), 1)
            for (phrase, noun), count in self._counts.items()
        ]
        cure = "If they matter here, confirm the result in SUMO."
        return [f"Of {file_name}, these are not used: {'; '.join(parts)}. {cure}"] * bool(parts)
