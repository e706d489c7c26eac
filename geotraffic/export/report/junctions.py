"""What the panel of a clicked junction shows: its movements and its signal plans."""

from collections import defaultdict
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.export import scales
from geotraffic.network.connectivity import junction_sites
from geotraffic.network.turn_angles import arm_headings_deg
from geotraffic.results.model import RunData

_TURNS = ("left", "through", "right", "u_turn")
_LEAST_SHOWN_VEH_H, _DIAGRAMS = 0.5, 4


def _codes(texts: Array, known: tuple[str, ...]) -> Array:
    """Each text's place among the known ones, or 255."""
    code = {text: number for number, text in enumerate(known)}
    return np.array([code.get(text, 255) for text in texts], np.uint8)


def _plans(phases: Table, site: Array, row_of: Array) -> dict[str, list[Any]]:
    """By site, a list of phases for each of its signals: the duration, and who goes in it."""
    plans: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for signal, duration_s, *going in zip(*phases.values(), strict=True):
        rows = (row_of[np.array(text.split(",") if text else [], int)] for text in going)
        freely, yielding = (each[each >= 0].tolist() for each in rows)
        plans[signal].append({"duration_s": duration_s, "freely": freely, "yielding": yielding})
    by_site = defaultdict(list)
    for plan in plans.values():
        if rows_shown := [row for phase in plan for row in phase["freely"] + phase["yielding"]]:
            by_site[str(site[rows_shown[0]])].append(plan)
    return dict(by_site)


def junction_sheets(data: RunData) -> dict[str, Any] | None:
    """A *site* is a whole junction, signal or roundabout with traffic."""
    if data.movements is None or data.phases is None:
        return None
    network, movements, measures = data.network, data.movements, data.junctions
    shown = (movements["flow_veh_h"] >= _LEAST_SHOWN_VEH_H) | (movements["level_of_service"] == "F")
    row_of = np.where(shown, np.cumsum(shown) - 1, -1)
    movements = {name: column[shown] for name, column in movements.items()}
    first, site, counts = np.unique(movements["junction"], return_inverse=True, return_counts=True)
    number = np.full(len(network.junctions), -1)
    number[first] = np.arange(len(first))
    site_of = number[junction_sites(network)]
    members = np.flatnonzero(site_of >= 0)

    def middle(values: Array) -> Array:
        return ratio(
            sum_by(site_of[members], values[members], len(first)), np.bincount(site_of[members])
        )

    leaving_deg, arriving_deg = arm_headings_deg(network)
    controls = tuple(dict.fromkeys(measures["control"][first]))
    numbers = ("flow_veh_h", "capacity_veh_h", "delay_s", "max_queue_m", "development_veh_h")
    # Single precision would put a point a metre off.
    lon, lat = (
        (middle(each) * 1e6).round() for each in (network.junctions.lon, network.junctions.lat)
    )
    return {
        "lon": lon.astype(np.int32),
        "lat": lat.astype(np.int32),
        "controls": controls,
        "control": _codes(measures["control"][first], controls),
        "scale": scales.SERVICE,
        "level": _codes(measures["level_of_service"][first], scales.SERVICE.labels),
        "delay_s": measures["delay_s"][first].round(),
        "at_end": site_of[network.roads.end],
        "movement_counts": counts,
        "plans": _plans(data.phases, site, row_of),
        "turns": [turn.replace("u_", "U-") for turn in _TURNS],
        "movements": {
            "from": movements["from_road"],
            "to": movements["to_road"],
            "from_deg": (arriving_deg[movements["from_road"]] + 180).round().astype(np.int32) % 360,
            "to_deg": leaving_deg[movements["to_road"]].round().astype(np.int32) % 360,
            "turn": _codes(movements["turn"], _TURNS),
            "lanes": movements["lanes"],
            "level": _codes(movements["level_of_service"], scales.SERVICE.labels),
            **{name: movements[name].round() for name in numbers if name in movements},
        },
    }


def own_turnings(data: RunData) -> list[int]:
    """A road into each of the junctions that most of a development's cars use."""
    if data.movements is None or "development_veh_h" not in data.movements:
        return []
    movements = data.movements
    own_veh_h = movements["development_veh_h"]
    _, first, site = np.unique(movements["junction"], return_index=True, return_inverse=True)
    # Where they all just drive through, a diagram says nothing that the map does not.
    turning_veh_h = sum_by(site, own_veh_h * (movements["turn"] != "through"), len(first))
    order = np.argsort(-turning_veh_h, kind="stable")[:_DIAGRAMS]
    return movements["from_road"][first[order[turning_veh_h[order] >= 1]]].tolist()
