"""Our own table of directed roads, as written to roads.geojson and perhaps edited since."""

import re
from collections import Counter, defaultdict
from typing import Literal

import numpy as np

from geotraffic.common.columns import Array, group_starts, sum_by
from geotraffic.common.errors import InputError, located
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.network.part_time import parse_rules, rules_text
from geotraffic.network.restrictions import Restriction
from geotraffic.network.road_table import PATH_STEP
from geotraffic.readers.gis import centrelines
from geotraffic.readers.gis.codes import TRUE, decode_class, decode_directions, tidy_code
from geotraffic.readers.gis.columns_to_tags import clean_id, stated_lengths
from geotraffic.readers.gis.edited_fields import check_edits
from geotraffic.readers.gis.given_capacities import given_capacities
from geotraffic.readers.gis.layer import InputLayer
from geotraffic.readers.tagged_lines import TaggedLines
from geotraffic.readers.tags.access import Tags

_ONEWAY = {"both": "no", "forward": "yes", "backward": "-1"}
_CONTROL = re.compile(r"(signal|crossing)(?: (\d{1,9}))?|mini_roundabout|edge|")


def is_road_file(layer: InputLayer) -> bool:
    """True for a layer with the columns of `road_table`."""
    if layer.find("road_id") and layer.find("t_start") and layer.find("from_m"):
        raise InputError(f"{layer.label} holds results over time. Give roads.geojson instead.")
    return all(layer.find(name) for name in ("road_id", "source_ids", "speed_limit_kmh"))


def read_road_file(layer: InputLayer, log: Log) -> TaggedLines:
    """Roads that keep their ids and junctions, with new and moved lines joined by their place."""
    layer = centrelines.line_features(layer, log)
    road_ids = [clean_id(road_id) for road_id in layer.texts("road_id")]
    given = zip(layer.texts("source_ids"), road_ids, strict=True)
    ids = [source or road_id or f"new{k}" for k, (source, road_id) in enumerate(given, 1)]
    tags = _tags(layer, road_ids, log)
    if added := road_ids.count(""):
        log.notes.append(
            f"Added {counted(added, 'line')} with no road_id, two-way unless oneway is true."
        )
    feature, line, lonlat = centrelines.flatten(layer, tags)
    drawn_m = centrelines.drawn_lengths_m(line, lonlat, len(feature))
    check_edits(layer, ids, tags, sum_by(feature, drawn_m, len(ids)), log)
    place = centrelines.point_keys(lonlat)
    first = group_starts(line, line[-1] + 1)
    point = np.concatenate([first[:-1], first[1:] - 1])

    def at_ends(name: str) -> list[str]:
        sides = layer.texts(f"from_{name}"), layer.texts(f"to_{name}")
        return [side[row] for side in sides for row in feature[: len(first) - 1]]

    # Inner points of finished roads are nobody else's: the other direction has the same ones.
    finished = np.array(road_ids, object)[feature[line]] != ""
    node = np.where(finished, -1 - np.arange(len(line)), place)
    labels = at_ends("junction")
    node[point], owns = _end_nodes(place[point], labels, -1 - len(line))
    node_tags: dict[int, Tags] = defaultdict(dict)
    for end, (control, zone) in enumerate(zip(at_ends("control"), at_ends("zone"), strict=True)):
        if owns[end] or not labels[end]:
            found = {"@id": labels[end], "@zone": zone} | _control_tags(control, layer.label)
            node_tags[int(node[point[end]])].update({k: v for k, v in found.items() if v})

    ends = zip(road_ids, layer.texts("to_junction"), layer.texts("u_turn"), strict=True)
    return TaggedLines(
        layer.label,
        [ids[row] for row in feature],
        centrelines.share_lengths(tags, feature, line, lonlat),
        line,
        node,
        lonlat,
        node_tags=node_tags,
        restrictions=_restrictions(layer, road_ids, log),
        u_turns=frozenset((road_id, end) for road_id, end, flag in ends if flag.lower() in TRUE),
        snap_m=centrelines.SNAP_M,
        driving_side=_driving_side(layer),
        credit=next(filter(None, layer.texts("credit")), ""),
    )


def _driving_side(layer: InputLayer) -> Literal["right", "left"] | None:
    sides = Counter(side.lower() for side in layer.texts("driving_side"))
    return "left" if sides["left"] > sides["right"] else "right" if sides["right"] else None


def _restrictions(layer: InputLayer, road_ids: list[str], log: Log) -> list[Restriction]:
    columns = map(layer.texts, ("to_junction", "banned_to", "banned_paths"))
    rules, known, unknown = [], set(road_ids), []
    for road_id, junction, turns, paths in zip(road_ids, *columns, strict=True):
        for banned in filter(None, turns.split(",")):
            rules.append(Restriction(False, (road_id,), (banned.strip(),), junction))
        for path in filter(str.strip, paths.split(",")):
            *via, last = (step.strip() for step in path.split(PATH_STEP.strip()))
            rules.append(Restriction(False, (road_id,), (last,), junction, (*via,), bool(via)))
            if not known.issuperset([*via, last]):
                unknown.append(path)
    if unknown:
        log.remark(
            f"Ignored {counted(len(unknown), 'path')} in banned_paths with a road_id that is "
            f"not in the file: {examples(unknown)}."
        )
    return rules


def _tags(layer: InputLayer, road_ids: list[str], log: Log) -> list[Tags]:
    def flag(name: str, value: str = "yes") -> list[str]:
        return [value if text.lower() in TRUE else "" for text in layer.texts(name)]

    codes = [tidy_code(text) for text in layer.texts("oneway")]
    codes = [{"t": "true", "f": "false"}.get(code, code) for code in codes]
    meaning = decode_directions(set(codes))
    # A line that was split in an editor leaves the whole length on each of its parts.
    copies = Counter(road_ids)
    lengths = stated_lengths(layer, road_ids)
    capacities, rings = given_capacities(layer, log), flag("roundabout", "roundabout")
    signs = zip(flag("stop_sign", "stop"), flag("gives_way", "give_way"), strict=True)
    with located(layer.label):
        timed = [rules_text(parse_rules(text)) or text for text in layer.texts("part_time")]
    table = {
        "name": layer.texts("name"),
        "highway": [decode_class(text) or "road" for text in layer.texts("highway")],
        "lanes": layer.texts("lanes"),
        "maxspeed": layer.texts("speed_limit_kmh"),
        "oneway": [
            _ONEWAY.get(meaning.get(code, ""), code) if code else "yes" if road_id or ring else "no"
            for code, road_id, ring in zip(codes, road_ids, rings, strict=True)
        ],
        "junction": rings,
        "motorcar": flag("destination_only", "destination"),
        "@road_id": road_ids,
        "@opposite_id": layer.texts("opposite_id"),
        "@length_m": [
            "" if road_id and copies[road_id] > 1 else length_m
            for road_id, length_m in zip(road_ids, lengths, strict=True)
        ],
        "@sign:forward": [stop or give_way for stop, give_way in signs],
        "@part_time:forward": timed,
        "@part_time:backward": timed,
        "@turn_lanes": layer.texts("turn_lanes"),
        "@bay_length_m": layer.texts("bay_length_m"),
        "@friction_s_km": layer.texts("friction_s_km"),
        "@capacity:forward": capacities,
        "@capacity:backward": capacities,
        "@capacity_per": [text and "direction" for text in capacities],
        "@lanes_guessed": flag("lanes_guessed"),
        "@speed_guessed": flag("speed_guessed"),
    }
    return [
        {key: value for key, value in zip(table, row, strict=True) if value}
        for row in zip(*table.values(), strict=True)
    ]


def _end_nodes(place: Array, labels: list[str], spare: int) -> tuple[Array, list[bool]]:
    """A node for each end of a line, and whether the end's label names that node.

    Ends at one place are one junction. The exception is junctions that were written apart and
    have not been touched since, like the two sides of a bollard. A label that has turned up in
    several places, as when a line is split, moved or reversed, belongs where most ends have it.
    """
    ends = list(zip(place.tolist(), labels, strict=True))
    labels_at: dict[int, list[str]] = defaultdict(list)
    places_of: dict[str, list[int]] = defaultdict(list)
    uses = Counter(end for end in ends if end[1])
    for (here, label), _ in uses.most_common():
        labels_at[here].append(label)
        places_of[label].append(here)
    home = {
        label: max(places, key=lambda here: (uses[here, label], -len(labels_at[here])))
        for label, places in places_of.items()
    }
    apart: dict[tuple[int, str], int] = {}
    owners: set[tuple[int, str]] = set()
    for here, found in labels_at.items():
        if all(len(places_of[label]) == 1 for label in found):
            owners.update((here, label) for label in found)
            for label in found[1:]:
                apart[here, label] = spare - len(apart)
        else:
            owners.update([(here, label) for label in found if home[label] == here][:1])
    return np.array([apart.get(end, end[0]) for end in ends]), [end in owners for end in ends]


def _control_tags(text: str, label: str) -> Tags:
    tags: Tags = {}
    for word in text.lower().split(","):
        match = _CONTROL.fullmatch(word.strip())
        if match is None:
            raise InputError(
                f'{label}: "{text[:40]}" in from_control or to_control is not known. Use "signal", '
                '"crossing", "mini_roundabout" or "edge", or leave it empty.'
            )
        if match[1]:
            tags |= {"highway": "traffic_signals", "traffic_signals": match[1], "@signal": match[2]}
        elif match[0] == "mini_roundabout":
            tags["junction"] = match[0]
        elif match[0]:
            tags["@edge"] = "yes"
    return tags
