"""Signals, signs, barriers and turn restrictions."""

import re
from collections.abc import Sequence

from geotraffic.network.draft import Control
from geotraffic.network.restrictions import Restriction
from geotraffic.readers.tags.access import MODES, YES, Tags, blocks_cars
from geotraffic.readers.tags.conditions import SUFFIX, parts

NODE_KEYS = ("highway", "barrier", "crossing", "crossing:signals", "noexit", "junction")
"""A node without any of these keys means nothing to cars."""

_NEVER_RED = {
    "no",
    "blinker",
    "blink_mode",
    "emergency",
    "continuous_green",
    "bridge",
    "ramp_meter",
}
_FOR_PEDESTRIANS = {"crossing", "pedestrian_crossing", "crossing_only", "crossing_on_demand"}
_SIGNALLED = {"traffic_signals", "pelican", "toucan", "puffin", "pegasus"}


def control(tags: Tags) -> Control:
    """What a node's tags put in a car's way."""
    highway = tags.get("highway")
    crossing = tags.get("crossing") in _SIGNALLED or tags.get("crossing:signals") in YES
    if blocks_cars(tags):
        return Control.BARRIER
    if highway == "traffic_signals":
        kind = tags.get("traffic_signals")
        if kind in _NEVER_RED:
            return Control.NONE
        return Control.CROSSING if crossing or kind in _FOR_PEDESTRIANS else Control.SIGNAL
    if highway == "stop":
        return Control.ALL_STOP if tags.get("stop") == "all" else Control.STOP
    if highway == "give_way":
        return Control.GIVE_WAY
    return Control.CROSSING if crossing else Control.NONE


def facing(tags: Tags) -> int:
    """1 if a node's control is for traffic along its way, -1 if against it, else 0."""
    for key in "traffic_signals:direction", "stop:direction", "direction":
        if key in tags:
            return {"forward": 1, "backward": -1}.get(tags[key], 0)
    return 0


def is_true_end(tags: Tags) -> bool:
    """True where a street is known to stop, rather than to have been cut off."""
    turning = tags.get("highway") in ("turning_circle", "turning_loop")
    return turning or tags.get("noexit") in YES or blocks_cars(tags)


def _older_condition(tags: Tags) -> str:
    """The times of a restriction in the keys that came before conditional ones."""
    days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
    starts, ends = (re.split(r"\s*[;,]\s*", tags.get(key, "")) for key in ("hour_on", "hour_off"))
    hours = ",".join(
        f"{start}-{end}" for start, end in zip(starts, ends, strict=False) if start and end
    )
    hours = hours if "-" not in starts[0] else ""
    hours = (
        (hours or tags.get("hour_on") or tags.get("time", "")).replace(";", ",").replace(" ", "")
    )
    hours = re.sub(r"(?<![0-9:.])([0-9]{1,2})(?![0-9:.])", r"\1:00", hours)
    return f"{days} {hours}".strip()


def restrictions(tags: Tags, members: Sequence[tuple[str, str, str]]) -> list[Restriction]:
    """The rules that a relation sets for cars. Members are (first letter of type, id, role)."""
    keys = [*(f"restriction:{mode}" for mode in MODES[:3]), "restriction"]
    plain, conditional = (
        next(filter(None, (tags.get(key + suffix) for key in keys)), "") for suffix in ("", SUFFIX)
    )
    exempt = {mode.strip() for mode in tags.get("except", "").split(";")}
    if tags.get("type") not in (*keys, "restriction:access") or exempt & set(MODES):
        return []

    def ids(letter: str, wanted: str) -> tuple[str, ...]:
        return tuple(ref for kind, ref, role in members if (kind, role) == (letter, wanted))

    timed = [(kind, when or "?") for kind, when in parts(conditional) if kind]
    unless = next((when for kind, when in timed if kind != plain), "")
    ways = ids("w", "from"), ids("w", "to"), next(iter(ids("n", "via")), ""), ids("w", "via")
    # Mappers often repeat a part-time restriction in the plain key, for simpler programs.
    always = [] if plain in dict(timed) else [(plain, _older_condition(tags), unless)]
    return [
        Restriction(kind.startswith("only_"), *ways, when=when, unless=unless)
        for kind, when, unless in [*always, *((kind, when, "") for kind, when in timed)]
        if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red")
    ]
