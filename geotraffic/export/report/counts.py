"""What a run's report shows of its counts, of where to count next, and of missing signals."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, records
from geotraffic.export import scales
from geotraffic.export.figures import number, whole
from geotraffic.export.report.content import LISTED, Card, Dots, Entry, add_card
from geotraffic.export.validation import BASE_ONLY, LEFT_OUT, LEGEND, validation
from geotraffic.results.measures.count_tests import geh, used_counts, with_base_flows
from geotraffic.results.model import RunData


def _fit_colours(score: Array) -> list[str]:
    colours = np.array(scales.FIT.colours)[scales.FIT.classify(score)]
    return np.where(np.isnan(score), scales.QUIET, colours).tolist()


def _dots(label: str, rows: list[dict[str, Any]], text: str, colour: str, **look: bool) -> Dots:
    """`text` is the key of each row's own."""
    lon, lat = (np.array([each[axis] for each in rows], float) for axis in ("lon", "lat"))
    return Dots(label, lon, lat, [each[text] for each in rows], [colour] * len(rows), **look)


def count_dots(data: RunData) -> list[Dots]:
    """The counts, the sites to count next, and the crossings that may lack a signal.

    Only suspect counts show from the start.
    """
    crossings = data.summary.get("missing_signals", [])
    sites = [] if data.count_next is None else records(data.count_next)
    sites = [each | {"text": f"{each['rank']}. {each['name']}"} for each in sites]
    dots = [
        _dots(
            "Where to count next", sites, "text", scales.NEXT_COUNT, visible=False, labelled=True
        ),
        _dots("Signals that the map may lack", crossings, "name", scales.SITE, visible=False),
    ]
    if data.counts is None:
        return dots
    placed = [
        each
        for each in records(with_base_flows(data.counts))
        if np.isfinite(each["lon"] + each["lat"])
    ]
    for each in placed:
        found = f"simulated {number(each['simulated_veh_h'])}" if each["road_ids"] else "on no road"
        each["text"] = f"{each['label']}: counted {number(each['observed_veh_h'])} veh/h, {found}"
    suspects = [e | {"text": f"Suspect count: {e['label']}"} for e in placed if e.get("suspect")]
    sound = [each for each in placed if not each.get("suspect")]
    colours = _fit_colours(np.array([each["geh"] for each in sound], float))
    is_few = len(suspects) <= LISTED
    return [
        replace(_dots("Counts", sound, "text", "", visible=False), colours=colours),
        _dots("Suspect counts", suspects, "text", scales.SUSPECT, visible=True, labelled=is_few),
        *dots,
    ]


def fit_charts(counts: Table) -> dict[str, Any]:
    """Scatter plots of the used counts: against the simulated flows, and the left-out ones."""
    counts, charts = with_base_flows(counts), {}
    for name, title, flow in (
        ("fit", "Simulated", "simulated_veh_h"),
        ("held_out", "Left-out flow", "held_out_veh_h"),
    ):
        rows = used_counts(counts) & np.isfinite(counts[flow])
        counted_veh_h, modelled_veh_h = counts["observed_veh_h"][rows], counts[flow][rows]
        charts[name] = {
            "observed": counted_veh_h,
            "simulated": modelled_veh_h,
            "colours": _fit_colours(geh(counted_veh_h, modelled_veh_h)),
            "title": f"{title} (up) against counted (across), vehicles/h",
            "note": "blue: a good fit; orange: fair; red: poor",
        }
    return charts


def _count_card(count: dict[str, Any], lines: list[int]) -> Card:
    facts = [
        ("Counted", f"{whole(count['observed_veh_h'])} veh/h"),
        ("Simulated", f"{whole(count['simulated_veh_h'])} veh/h"),
        ("Difference", f"{whole(count['difference'], signed=True)} veh/h"),
        ("GEH, good under 5", number(count["geh"])),
    ]
    if np.isfinite(count["held_out_veh_h"]):
        facts.append(("When it is left out of the fit", f"{whole(count['held_out_veh_h'])} veh/h"))
    return Card(count["label"], count["remark"] or "A traffic count", facts, lines=lines)


def count_values(data: RunData, cards: list[Card]) -> dict[str, Any]:
    """For the page: the `validation`, if there are counts, and the `count_next`."""
    row_of = {road_id: row for row, road_id in enumerate(data.network.roads.road_id)}

    def lines(road_ids: str) -> list[int]:
        return [row_of[each] for each in road_ids.split(",") if each in row_of]

    sites = []
    for site in [] if data.count_next is None else records(data.count_next):
        ways = "both directions" if "," in site["road_ids"] else "one-way"
        position = f"{site['lon']:.5f}, {site['lat']:.5f}"
        facts = [
            (f"Simulated flow, {ways}", f"{whole(site['flow_veh_h'])} veh/h"),
            ("Longitude, latitude", position),
        ]
        place = site["lon"], site["lat"]
        card = Card(site["name"], "A site to count next", facts, (), lines(site["road_ids"]), place)
        sites.append(Entry(site["name"], add_card(cards, card), site["flow_veh_h"], position))
    if data.counts is None:
        return {"validation": None, "count_next": sites}
    found = validation(data.counts)
    rows = records(found.counts)
    for count in rows:
        own = lines(count["road_ids"])
        count["target"] = add_card(cards, _count_card(count, own)) if own else ""
    used = [rows[row] for row in np.flatnonzero(found.used)]
    values = {
        "passes": found.passes,
        "counts": rows,
        "suspects": [each for each in rows if each.get("suspect")],
        "worst": sorted(used, key=lambda each: -each["geh"])[:LISTED],
        "streets": records(found.streets),
        "legend": [BASE_ONLY, LEGEND, LEFT_OUT],
    }
    return {"validation": values, "count_next": sites}
