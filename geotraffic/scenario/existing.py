"""Tells a scenario's entries for the town as it is (`existing = true`) from those of its scheme."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from geotraffic.scenario.files import rewritten
from geotraffic.scenario.schema import Change, Junction, Scenario, Signal

Entry = Change | Junction | Signal
_Entry = TypeVar("_Entry", bound=Entry)
LISTS = "change", "junction", "signal"
"""The keys of a scenario whose entries can be existing ones."""
GUESSED_SIGNALS = "guess_signals"
"""The key in `Network.correction_keys` that says that missing signals have been added."""


def scheme_entries(entries: Iterable[_Entry]) -> Iterator[tuple[int, _Entry]]:
    """The scheme's entries, each with its place among all of them, which messages name."""
    return ((place, each) for place, each in enumerate(entries, 1) if not each.existing)


def filed_signals(scenario: Scenario) -> tuple[Signal, ...]:
    """The entries in the file that `signal_plans` names."""
    return scenario.signal_plans.entries or () if scenario.signal_plans else ()


def existing_entries(scenario: Scenario) -> list[Entry]:
    """All of a scenario's entries that describe the town as it is."""
    entries: list[Entry] = [*scenario.change, *scenario.junction, *scenario.signal]
    entries += filed_signals(scenario)
    return [each for each in entries if each.existing]


def existing_part(scenario: Scenario) -> dict[str, Any]:
    """The values of a scenario's keys for roads and junctions, with only the existing entries."""
    part: dict[str, Any] = {
        key: tuple(each for each in getattr(scenario, key) if each.existing) for key in LISTS
    }
    filed = filed_signals(scenario)
    is_existing = filed and all(each.existing for each in filed)
    return part | {"signal_plans": scenario.signal_plans if is_existing else None}


def as_scheme(scenario: Scenario, is_chosen: Callable[[Any], object]) -> Scenario:
    """A scenario whose scheme is only the chosen ones of its existing entries.

    They are then placed as any scheme is. All others are marked as existing, which makes
    `scheme_entries` pass over them while each entry keeps its place in the list.
    """

    def marked(entry: Entry) -> Entry:
        is_placed = entry.existing and is_chosen(entry)
        return entry.model_copy(update={"existing": not is_placed})

    update: dict[str, Any] = {key: tuple(map(marked, getattr(scenario, key))) for key in LISTS}
    if file := scenario.signal_plans:
        entries = tuple(map(marked, filed_signals(scenario)))
        update["signal_plans"] = file.model_copy(update={"entries": entries})
    return scenario.model_copy(update=update | {"development": ()})


def is_timed_change(entry: Entry) -> bool:
    """Whether it changes roads for only a part of the day, so that no network can hold it."""
    return isinstance(entry, Change) and bool(entry.start or entry.end)


def is_built_in(entry: Entry) -> bool:
    """Whether it is an existing entry that the base's network holds, so that no run places it."""
    return entry.existing and not is_timed_change(entry)


def fingerprint(entry: Entry) -> str:
    """The same for two entries that say the same, existing or not, wherever their files lie."""

    def checksum(path: Path) -> Path:
        return Path(str(zlib.crc32(path.read_bytes()))) if path.is_file() else path

    keys = rewritten(entry, Path, checksum).model_dump_json(
        exclude={"existing"}, exclude_defaults=True, warnings=False
    )
    return f"{type(entry).__name__.lower()} {keys}"


def corrects_further(held: Sequence[str], scenario: Scenario) -> bool:
    """Whether a scenario says anything of the town beyond a network's `correction_keys`.

    It may repeat all of them, or the latest of each kind. An earlier one by itself would overrule
    those that came after it.
    """
    guesses = GUESSED_SIGNALS in held
    if "guess_signals" in scenario.model_fields_set and scenario.guess_signals != guesses:
        return True
    wanted = [fingerprint(each) for each in existing_entries(scenario)]
    for kind in LISTS:
        own, theirs = ([key for key in keys if key.startswith(kind)] for keys in (wanted, held))
        if own and set(own) != set(theirs[-len(set(own)) :]):
            return True
    return False
