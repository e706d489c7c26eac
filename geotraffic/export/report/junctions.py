"""What the panel of a clicked junction shows: its movements and its signal plans."""

from collections import defaultdict
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, records, sum_by
from geotraffic.export import scales
from geotraffic.export.figures import as_shown
from geotraffic.network.connectivity import junction_sites
from geotraffic.network.turn_angles import arm_headings_deg
from geotraffic.results.model import RunData
from geotraffic.results.named_movements import (
    control_words,
    graded_flow_veh_h,
    lost_veh_h,
    named_movements,
)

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
    network, measures = data.network, data.junctions
    movements = named_movements(network, data.movements)
    movements |= {name: data.movements[name] for name in ("from_road", "to_road")}
    movements |= {"flow_veh_h": graded_flow_veh_h(movements), "node": data.movements["junction"]}
    shown = (movements["flow_veh_h"] >= _LEAST_SHOWN_VEH_H) | (movements["level_of_service"] == "F")
    row_of = np.where(shown, np.cumsum(shown) - 1, -1)
    movements = {name: column[shown] for name, column in movements.items()}
    node, first, site, counts = np.unique(
        movements["node"], return_index=True, return_inverse=True, return_counts=True
    )
    number = np.full(len(network.junctions), -1)
    number[node] = np.arange(len(node))
    site_of = number[junction_sites(network)]
    members = np.flatnonzero(site_of >= 0)

    def middle(degrees: Array) -> Array:
        """In millionths, as single precision would put a point a metre off."""
        total = sum_by(site_of[members], degrees[members], len(node))
        return (ratio(total, np.bincount(site_of[members])) * 1e6).round().astype(np.int32)

    leaving_deg, arriving_deg = arm_headings_deg(network)
    numbers = ("flow_veh_h", "capacity_veh_h", "delay_s", "max_queue_m", "development_veh_h")
    lost_h = lost_veh_h(data.movements)[shown] * data.frames.edges_s[-1] / 3600
    nothing = np.full(len(network.junctions), "", object)
    return {
        "name": movements["junction"][first],
        "lon": middle(network.junctions.lon),
        "lat": middle(network.junctions.lat),
        "control": control_words(measures)[node],
        "timing": measures.get("timing", nothing)[node],
        "worst_hour": measures.get("worst_hour", nothing)[node],
        "scale": scales.SERVICE,
        "level": _codes(measures["level_of_service"][node], scales.SERVICE.labels),
        "flow_veh_h": graded_flow_veh_h(measures)[node].round(),
        "delay_s": measures["delay_s"][node].round(),
        "lost_h": as_shown(sum_by(site, lost_h, len(node))),
        "more_facts": [],
        "at_end": site_of[network.roads.end],
        "movement_counts": counts,
        "plans": _plans(data.phases, site, row_of),
        "movements": {
            "from": movements["from_road"],
            "to": movements["to_road"],
            "from_deg": (arriving_deg[movements["from_road"]] + 180).round().astype(np.int32) % 360,
            "to_deg": leaving_deg[movements["to_road"]].round().astype(np.int32) % 360,
            "approach": movements["approach"],
            "exit": movements["exit"],
            "turn": np.where(movements["turn"] == "u_turn", "U-turn", movements["turn"]),
            "lanes": movements["lanes"],
            "level": _codes(movements["level_of_service"], scales.SERVICE.labels),
            **{name: movements[name].round() for name in numbers if name in movements},
        },
    }


def slowest_junctions(sheets: dict[str, Any] | None, most: int) -> list[dict[str, Any]]:
    """From `junction_sheets`: the sites at which most time is lost, each with its `target`."""
    if sheets is None:
        return []
    lost_h = np.where(sheets["delay_s"] >= 1, sheets["lost_h"], 0)
    sites = np.argsort(-lost_h, kind="stable")[:most]
    sites = sites[lost_h[sites] > 0]
    names = "name", "control", "worst_hour", "flow_veh_h", "delay_s", "lost_h"
    table = {name: sheets[name] for name in names}
    table["level"] = np.array([*scales.SERVICE.labels, ""])[sheets["level"].clip(max=6)]
    return [
        each | {"target": f"junction {site}"}
        for site, each in zip(sites, records(table, sites), strict=True)
    ]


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
