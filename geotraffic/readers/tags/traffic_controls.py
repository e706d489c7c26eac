"""Signals, signs and barriers, from the tags of nodes and lines."""

from geotraffic.network.draft import Control
from geotraffic.readers.tags.access import YES, Tags, blocks_cars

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


def has_priority(tags: Tags, direction: str) -> bool:
    """Whether a line is a priority road in one direction."""
    value = tags.get(f"priority_road:{direction}", tags.get("priority_road"))
    return value in YES or value in ("designated", "yes_unposted")


def is_true_end(tags: Tags) -> bool:
    """True where a street is known to stop, rather than to have been cut off."""
    turning = tags.get("highway") in ("turning_circle", "turning_loop")
    return turning or tags.get("noexit") in YES or blocks_cars(tags)
