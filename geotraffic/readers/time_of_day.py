"""Settles a map's conditional tags and turn restrictions for the time of a run."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.common.time_of_week import DAY_S, Moment, clock_text
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.network.part_time import SHUT, Rule, rules_text
from geotraffic.network.restrictions import Restriction
from geotraffic.network.road_classes import ROAD_CLASSES
from geotraffic.readers.tagged_lines import TaggedLines
from geotraffic.readers.tags import access, conditional
from geotraffic.readers.tags.access import DIRECTIONS, Tags
from geotraffic.readers.tags.conditional import SUFFIX, Spans, spans_s
from geotraffic.readers.tags.lanes import car_lanes
from geotraffic.readers.tags.maxspeed import speed_limit_kmh

_STEMS = (*access.MODES, "oneway", "maxspeed", "lanes", "bus:lanes", "psv:lanes", "hov:lanes")
_OTHER_VEHICLES = {
    "hgv",
    "bus",
    "bicycle",
    "psv",
    "goods",
    "trailer",
    "motorcycle",
    "moped",
    "advisory",
}


def _matters(key: str) -> bool:
    if not (key.endswith(SUFFIX) and key.startswith(_STEMS)):
        return False
    return "lanes" in key or _OTHER_VEHICLES.isdisjoint(key.split(":"))


def conditions_in(data: TaggedLines) -> set[str]:
    """The conditions on which something for cars depends."""
    tagged = [tags for tags in (*data.tags, *data.node_tags.values()) if tags]
    keys = set(filter(_matters, set().union(*tagged)))
    texts = {
        tags[key] for tags in tagged if not keys.isdisjoint(tags) for key in keys & tags.keys()
    }
    found = {condition for text in texts for _, condition in conditional.parts(text)}
    return found | {each for rule in data.restrictions for each in (rule.when, rule.unless) if each}


class _Settler:
    def __init__(self, moment: Moment) -> None:
        self.moment, self.run_s = moment, min(moment.duration_s, DAY_S)
        self.in_force = 0
        self.rounded: list[str] = []
        """What changes within the run, and is taken to last for all of it or for none."""

    def rule(self, kind: str, span_s: tuple[float, float], **more: Any) -> Rule:
        start, end = (clock_text(self.moment.start_s + edge_s) for edge_s in span_s)
        return Rule(kind, start, end, **more)

    def _states(self, tags: Tags) -> list[tuple[float, float, Tags]]:
        own = {key: value for key, value in tags.items() if _matters(key) or SUFFIX not in key}
        states = conditional.states(own, self.moment)
        self.in_force += any(not state.items() <= tags.items() for *_, state in states)
        return states

    def node(self, name: str, tags: Tags) -> Tags:
        states = self._states(tags)
        if len({access.blocks_cars(state) for *_, state in states}) > 1:
            self.rounded.append(f"the barrier {name}")
        return max(states, key=lambda state: state[1] - state[0])[2]

    def line(self, name: str, tags: Tags) -> Tags:
        """The tags of the most open stretch of the run, with rules for how the others differ."""
        states = self._states(tags)
        is_open = [_open(state) for *_, state in states]
        if any(_open(tags)) and not any(map(any, is_open)):  # it stays on the map, and keeps its id
            return tags | {f"@part_time:{direction}": SHUT for direction in DIRECTIONS}
        if len(states) == 1 or not any(map(any, is_open)):
            return states[0][2]
        main = max(range(len(states)), key=lambda k: (sum(is_open[k]), states[k][1] - states[k][0]))
        usual = dict(states[main][2])
        if any(ways > is_open[main] or ways[::-1] > is_open[main][::-1] for ways in is_open):
            # It is reversed within the run, so it needs both directions, with all its lanes.
            lanes = f"{max(car_lanes(usual)[0]):g}"
            usual = {
                k: v for k, v in usual.items() if not k.startswith(("oneway", "lanes", "turn"))
            }
            usual = {k: v for k, v in usual.items() if k.split(":")[0] not in access.MODES}
            usual |= {"oneway": "no", "lanes:forward": lanes, "lanes:backward": lanes}
        for side, direction in enumerate(DIRECTIONS):
            rules = []
            for (first_s, last_s, state), ways in zip(states, is_open, strict=True):
                span = first_s, last_s
                speeds = [speed_limit_kmh(each, direction) for each in (state, usual)]
                speeds = [each or ROAD_CLASSES[tags["highway"]].speed_kmh for each in speeds]
                lanes_now, lanes_usual = (car_lanes(each)[0][side] for each in (state, usual))
                if not ways[side]:
                    rules.append(self.rule("closed", span))
                    continue
                if speeds[0] != speeds[1]:
                    rules.append(self.rule("km/h", span, amount=speeds[0]))
                if lanes_now != lanes_usual and lanes_now:
                    rules.append(self.rule("lanes", span, amount=lanes_now))
                now, usually = (access.is_destination_only(t, direction) for t in (state, usual))
                if now != usually:
                    self.rounded.append(f"access to {name}")
            usual[f"@part_time:{direction}"] = rules_text(rules)
        return usual

    def _spans(self, rule: Restriction) -> Spans:
        """A condition that is not understood leaves a restriction as its plain tag has it."""
        spans = (spans_s(rule.when, self.moment) or ()) if rule.when else ((0.0, self.run_s),)
        for first_s, last_s in (rule.unless and spans_s(rule.unless, self.moment)) or ():
            halves = (
                part for a, b in spans for part in ((a, min(b, first_s)), (max(a, last_s), b))
            )
            spans = tuple(span for span in halves if span[0] < span[1])
        return spans

    def restrictions(
        self, rules: list[Restriction]
    ) -> tuple[list[Restriction], dict[str, list[Rule]]]:
        """Those that hold for the whole run; and for each way, the rules of those for a part."""
        lasting = []
        timed: dict[str, list[Rule]] = defaultdict(list)
        for rule in rules:
            spans = self._spans(rule)
            held_s = sum(last_s - first_s for first_s, last_s in spans)
            self.in_force += bool(rule.when and spans)
            if 0 < held_s < self.run_s and rule.via_junction and rule.to_ids:
                kind, turn = "only" if rule.only else "no turn", {"junction_id": rule.via_junction}
                for way in rule.from_ids:
                    timed[way] += [self.rule(kind, s, to_ids=rule.to_ids, **turn) for s in spans]
                continue
            if 0 < held_s < self.run_s:
                self.rounded.append(f"the turn ban from {rule.from_ids[:1] and rule.from_ids[0]}")
            lasting += [rule] * (2 * held_s >= self.run_s)
        return lasting, timed


def _open(tags: Tags) -> tuple[bool, bool]:
    return (
        (False, False) if access.reason_to_leave_out(tags, True) else access.open_directions(tags)
    )


def at_time(data: TaggedLines, found: set[str], moment: Moment, log: Log) -> TaggedLines:
    """The lines with plain tags. `found` is what `conditions_in` gives."""
    if not found:
        return data
    lon, lat = np.nan_to_num(np.nanmedian(data.lonlat, axis=0)).tolist()
    settler = _Settler(replace(moment, lonlat=(lon, lat)))
    lasting, timed = settler.restrictions(data.restrictions)
    keys = set(filter(_matters, set().union(*data.tags, *data.node_tags.values())))
    tags = [
        each if keys.isdisjoint(each) else settler.line(name, each)
        for name, each in zip(data.ids, data.tags, strict=True)
    ]
    for row, name in enumerate(data.ids):
        for key in (f"@part_time:{direction}" for direction in DIRECTIONS if name in timed):
            if (own := tags[row].get(key, "")) != SHUT:
                tags[row] = tags[row] | {key: rules_text([own, *timed[name]])}
    node_tags = {
        node: each if keys.isdisjoint(each) else settler.node(str(node), each)
        for node, each in data.node_tags.items()
    }
    _report(settler, found, log)
    return replace(data, tags=tags, node_tags=node_tags, restrictions=lasting)


def _report(settler: _Settler, found: set[str], log: Log) -> None:
    moment = settler.moment
    is_dated = any(map(conditional.is_dated, found))
    day = f"{moment.day:%A} {moment.day.day} {moment.day:%B %Y}" if is_dated else ""
    log.remark(
        f"Read the map's conditional rules for {day or f'a {moment.weekday.title()}'}, "
        f"{moment}, for a car on a dry road: {settler.in_force:,} of them hold then. Set "
        f"{'date' if day else 'weekday'} for another day."
        + " Later days of the run repeat the first."
        * (moment.duration_s > DAY_S)
    )
    if unknown := sorted(
        each or "a value with no @" for each in found if spans_s(each, moment) is None
    ):
        log.remark(
            f"Could not understand {counted(len(unknown), 'condition')}, and ignored the rules "
            f"that depend on them: {examples(unknown)}."
        )
    if partly := sorted(filter(conditional.has_unread_part, found - set(unknown))):
        log.remark(
            "Applied these conditions without their comments, and as if outside the school "
            f"holidays: {examples(partly)}."
        )
    if settler.rounded:
        log.remark(
            "These rules change within the run, and were taken as they are for most of it: "
            f"{examples(settler.rounded)}."
        )
