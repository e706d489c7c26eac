"""The turns that relations ban or compel."""

import re
from collections.abc import Sequence

from geotraffic.network.restrictions import Restriction
from geotraffic.readers.tags.access import MODES, Tags
from geotraffic.readers.tags.conditional import SUFFIX, parts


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
