"""What the report of a run with optimised signals adds: its corridors as pictures."""

import base64
from collections import Counter
from typing import Any

import numpy as np
from branca.utilities import write_png

from geotraffic.common.columns import Array
from geotraffic.export.figures import number, remainder, whole
from geotraffic.export.report.content import LISTED, Card, Entry, Fact, MapContent, add_card
from geotraffic.results.model import RunData
from geotraffic.studies.signal_search.timing_sheets import origin_side

_SHADES = (
    (0, 4, 25, 60, 100),
    ((255, 255, 255), (226, 234, 242), (122, 160, 200), (48, 70, 120), (16, 20, 44)),
)
"""Percentages of the jam density, and their colours."""
_LABEL_SHARE = 0.035
"""Of a diagram's height, for each signal's name."""


def _picture(fullness_percent: Array) -> str:
    marks, colours = _SHADES
    channels = [np.interp(fullness_percent[::-1], marks, each) for each in np.transpose(colours)]
    pixels = np.dstack([*channels, np.full(fullness_percent.shape, 255)]).astype(np.uint8)
    return "data:image/png;base64," + base64.b64encode(write_png(pixels)).decode()


def _corridor(
    data: RunData, cards: list[Card], before: dict[str, Any], after: dict[str, Any]
) -> dict[str, Any]:
    network, roads, length_m = data.network, after["roads"], after["length_m"]
    streets: Counter[str] = Counter()
    for road in roads.tolist():
        streets[network.roads.name[road]] += network.roads.length_m[road]
    named = [name for name, own_m in streets.most_common(3) if own_m > 0.1 * length_m]
    signal = network.junctions.signal[network.roads.end]
    labels, last_m = [], -np.inf
    for line in after["stop_lines"]:
        road = roads[np.abs(np.cumsum(network.roads.length_m[roads]) - line["at_m"]).argmin()]
        across = set(network.roads.name[signal == signal[road]])
        if line["at_m"] - last_m > _LABEL_SHARE * length_m and (across := across - {"", *streets}):
            labels.append((min(across), last_m := line["at_m"]))
    title = ", ".join(name for name in streets if name and name in named) or "Unnamed road"
    side = origin_side(network, roads[len(roads) // 2])
    facts = [("Length", f"{whole(round(length_m, -1))} m")]
    note = f"The way from the {side} that the diagrams follow"
    return {
        "name": title,
        "side": side,
        "target": add_card(cards, Card(title, note, facts, lines=roads.tolist())),
        "length_m": length_m,
        "span_s": after["fullness_percent"].shape[1],
        "labels": labels,
        "panels": [_panel("Before", before), _panel("After", after)],
    }


def _panel(title: str, diagram: dict[str, Any]) -> dict[str, Any]:
    picture = _picture(diagram["fullness_percent"])
    return {"title": title, "picture": picture, "lines": diagram["stop_lines"]}


def optimisation_values(data: RunData, content: MapContent) -> dict[str, Any]:
    """For the template. A signal has the name and the `site` of its junction on the map."""
    assert data.retiming and content.junctions
    search, sites = data.summary["optimisation"], content.junctions
    row_of = {road_id: k for k, road_id in enumerate(data.network.roads.road_id)}
    signals = []
    for sheet in (each for each in search["signals"] if each["status"] != "fixed"):
        site = sites["at_end"][row := row_of[sheet["road_id"]]]
        known = {"name": sites["name"][site], "target": f"junction {site}"} if site >= 0 else {}
        signals.append(sheet | {"row": row, "site": site, "target": ""} | known)
    gaining = [
        Entry(each["name"], each["target"], each["gain_h"], f"cycle {number(each['cycle_s'])} s")
        for each in signals[:LISTED]
        if each["gain_h"] > 0.005
    ]
    own = next(each for each in search["gains"] if each["demand_factor"] == 1)
    rerouted_h = own["gain_h"] - (own["base_delay_h"] - own["delay_h"])
    rerouted = {"Other routes, and trips attracted": rerouted_h}
    named_h = [rerouted_h, *(each.value for each in gaining)]
    pairs = zip(data.retiming["before"].values(), data.retiming["after"].values(), strict=True)
    return {
        "corridors": [_corridor(data, content.cards, *pair) for pair in pairs],
        "signals": signals,
        "gaining": gaining,
        "own": own,
        "other_savings": remainder("Other signals and roads", own["gain_h"], named_h) | rerouted,
    }


def with_gains(sheets: dict[str, Any] | None, signals: list[dict[str, Any]]) -> dict[str, Any]:
    """The junctions' panels, with what the search did at each of some `optimisation_values`."""
    assert sheets

    def fact(label: str, key: str, unit: str) -> Fact:
        values = np.full(len(sheets["name"]) + 1, np.nan)  # the last is for those with no site
        values[[each["site"] for each in signals]] = [each[key] for each in signals]
        return Fact(label, values, unit)

    facts = [
        fact("Delay saved on its approaches", "gain_h", "h"),
        fact("Cycle before", "base_cycle_s", "s"),
        fact("Cycle now", "cycle_s", "s"),
    ]
    return sheets | {"more_facts": facts}
