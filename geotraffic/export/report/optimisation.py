"""What the report of a run with optimised signals adds: its corridors as pictures."""

import base64
from collections import Counter
from typing import Any

import numpy as np
from branca.utilities import write_png

from geotraffic.common.columns import Array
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


def _corridor(data: RunData, before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    network, roads, length_m = data.network, after["roads"], after["length_m"]
    streets: Counter[str] = Counter()
    for road in roads.tolist():
        streets[network.roads.name[road]] += network.roads.length_m[road]
    named = [name for name, own_m in streets.most_common(3) if own_m > 0.1 * length_m]
    labels, last_m = [], -np.inf
    for line in after["stop_lines"]:
        road = roads[np.abs(np.cumsum(network.roads.length_m[roads]) - line["at_m"]).argmin()]
        signal = network.junctions.signal
        across = set(
            network.roads.name[signal[network.roads.end] == signal[network.roads.end[road]]]
        )
        if line["at_m"] - last_m > _LABEL_SHARE * length_m and (across := across - {"", *streets}):
            labels.append((min(across), last_m := line["at_m"]))
    return {
        "name": ", ".join(name for name in streets if name and name in named) or "Unnamed road",
        "side": origin_side(network, roads[len(roads) // 2]),
        "rows": roads.tolist(),
        "length_m": length_m,
        "span_s": after["fullness_percent"].shape[1],
        "labels": labels,
        "panels": [
            {
                "title": title,
                "picture": _picture(each["fullness_percent"]),
                "lines": each["stop_lines"],
            }
            for title, each in (("Before", before), ("After", after))
        ],
    }


def optimisation_values(data: RunData) -> dict[str, Any]:
    """For the template."""
    assert data.retiming
    row = {road_id: k for k, road_id in enumerate(data.network.roads.road_id)}
    pairs = zip(data.retiming["before"].values(), data.retiming["after"].values(), strict=True)
    return {
        "corridors": [_corridor(data, *pair) for pair in pairs],
        "signals": [
            sheet | {"row": row[sheet["road_id"]]}
            for sheet in data.summary["optimisation"]["signals"]
            if sheet["status"] != "fixed"
        ],
    }
