"""The report of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio
from geotraffic.export import scales
from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Dots,
    Fact,
    MapContent,
    View,
    delay_per_vehicle_s,
    flow_view,
    network_map,
    road_facts,
    site_dots,
    time_chart,
)
from geotraffic.export.report.junctions import junction_sheets, own_turnings
from geotraffic.export.report.optimisation import optimisation_values
from geotraffic.export.report.page import write_report
from geotraffic.export.templating import number
from geotraffic.network.connectivity import junction_sites
from geotraffic.network.place_names import site_names
from geotraffic.results.model import RunData
from geotraffic.results.road_pieces import first_pieces, speeds_kmh

_PARTS = (
    ("selected_veh_h", "Selected link", "Using the selected link", scales.SELECTED),
    ("development_veh_h", "Development", "The development's own", scales.OWN),
)


def write_run_report(data: RunData, folder: Path) -> None:
    """Write `report.html`."""
    content = run_map(data)
    write_report(
        folder,
        content,
        "optimisation.html" if data.retiming else "run.html",
        **(optimisation_values(data) if data.retiming else {}),
        summary=data.summary,
        bottlenecks=list(zip(data.summary["bottlenecks"], content.pins, strict=False)),
        gridlock_row=_rows(data, [data.summary["gridlock"]] if data.summary["gridlock"] else []),
        junctions=_slowest_junctions(data),
        turnings=own_turnings(data),
        counts=[] if data.counts is None else _worst_counts(data.counts),
    )


def run_map(data: RunData) -> MapContent:
    """The animated map of a run."""
    roads = data.roads
    widths = scales.width_shares(roads["flow_veh_h"])
    delay_s = delay_per_vehicle_s(
        roads["delay_h"], roads["vehicle_km"], data.network.roads.length_m
    )
    quiet = scales.is_quiet(roads["density_veh_km"], roads["flow_veh_h"])
    delay_classes = np.where(quiet, QUIET_CLASS, scales.DELAY.classify(delay_s)).astype(np.uint8)
    views = [
        View(
            measure.title(),
            scale,
            widths,
            scales.FLOW_NOTE,
            measure=measure,
            quiet_label="no traffic",
        )
        for measure, scale in scales.MEASURES.items()
    ]
    views.append(
        View("Delay", scales.DELAY, widths, scales.FLOW_NOTE, delay_classes, "", "no traffic")
    )
    selected, ranges = [], []
    if "flow_low_veh_h" in roads:
        low_veh_h, high_veh_h = roads["flow_low_veh_h"], roads["flow_high_veh_h"]
        doubt = ratio(high_veh_h - low_veh_h, 2 * roads["flow_veh_h"])
        classes = np.where(quiet, QUIET_CLASS, scales.DOUBT.classify(doubt)).astype(np.uint8)
        views.append(
            View("Doubt", scales.DOUBT, widths, scales.FLOW_NOTE, classes, "", "no traffic")
        )
        ranges = [
            Fact("80% range, from", low_veh_h, "veh/h"),
            Fact("80% range, to", high_veh_h, "veh/h"),
        ]
    for key, view, label, scale in _PARTS:
        if key in roads:
            views.append(flow_view(view, scale, roads[key]))
            selected.append(Fact(label, roads[key], "veh/h"))
    facts = [
        *road_facts(data.network),
        Fact("Free-flow speed", roads["running_speed_kmh"], "km/h"),
        Fact("Capacity", roads["capacity_veh_h"], "veh/h"),
        Fact("Mean flow", roads["flow_veh_h"], "veh/h"),
        *ranges,
        *selected,
        Fact("Mean speed", roads["speed_kmh"], "km/h"),
        Fact("Mean density", roads["density_veh_km"], "veh/km"),
        Fact("Total delay", roads["delay_h"], "h"),
        Fact("Delay per vehicle", delay_s, "s"),
        Fact("Longest queue", roads["max_queue_m"], "m"),
    ]
    return network_map(
        data.network,
        facts,
        views,
        closed=roads["closed"],
        dots=[
            _signal_dots(data),
            site_dots(data.summary),
            *([] if data.counts is None else [_count_dots(data.counts)]),
        ],
        pins=_rows(data, data.summary["bottlenecks"][:LISTED]),
        frames=_frames(data),
        junctions=junction_sheets(data),
        charts=_charts(data),
    )


def _rows(data: RunData, places: list[dict[str, Any]]) -> list[int]:
    road_id = data.network.roads.road_id
    return [int(np.argmax(road_id == place["road_id"])) for place in places]


def _frames(data: RunData) -> dict[str, Any]:
    frames, roads = data.frames, data.network.roads
    first = first_pieces(data)
    densest = np.maximum.reduceat(frames.density_veh_km.max(axis=0), first[:-1])
    top_density = np.maximum(data.roads["jam_density_veh_km"], densest).clip(min=1e-9)
    top_kmh = data.roads["top_speed_kmh"]
    on_roads = data.series["on_roads"]
    return {
        "edges_s": (data.start_s + frames.edges_s).tolist(),
        # The map opens on the busiest moment that leaves something to play.
        "opening": int(np.argmax(on_roads[: max(1, len(on_roads) * 3 // 4)])),
        "piece_counts": np.diff(first),
        "piece_ends": frames.to_m / roads.length_m[frames.road],
        "length_m": roads.length_m,
        "lanes": roads.lanes,
        "running_kmh": data.roads["running_speed_kmh"],
        "top_kmh": top_kmh,
        "top_density": top_density,
        "density_steps": _steps(frames.density_veh_km, top_density[frames.road]),
        "speed_steps": _steps(speeds_kmh(data, frames), top_kmh[frames.road]),
        "quiet_veh_km": scales.QUIET_VEH_KM,
        "quiet_veh_h": scales.QUIET_VEH_H,
    }


def _steps(values: Array, top: Array) -> Array:
    """A byte per value, 255·√(value / top), as its change from the interval before, modulo 256.

    The root keeps small values precise, and the changes are mostly zero and so compress well.
    """
    codes = values * (255**2 / top).astype(np.float32)
    np.rint(np.sqrt(codes.clip(0, 255**2, out=codes), out=codes), out=codes)
    return np.diff(codes.astype(np.uint8), axis=0, prepend=np.zeros((1, len(top)), np.uint8))


def _charts(data: RunData) -> dict[str, Any]:
    series = data.series
    vehicles = [("on the roads", data, series["on_roads"])]
    if series["waiting"].max() >= max(1, 0.01 * series["on_roads"].max()):
        vehicles.append(("waiting to enter", data, series["waiting"]))
    charts = {
        "vehicles": time_chart("Vehicles", *vehicles),
        "speed": time_chart("Mean speed, km/h", ("", data, series["speed_kmh"])),
    }
    if data.counts is not None:
        matched = data.counts["road_ids"] != ""
        charts["fit"] = {
            "observed": data.counts["observed_veh_h"][matched],
            "simulated": data.counts["simulated_veh_h"][matched],
            "colours": _fit_colours(data.counts["geh"][matched]),
            "title": "Simulated (up) against observed (across), vehicles/h",
            "note": "blue: GEH under 5; orange: under 10",
        }
    if (times := data.trip_times) is not None:
        timed = np.flatnonzero(np.isfinite(times["simulated_s"]))
        charts["times"] = {
            "observed": times["seconds"][timed] / 60,
            "simulated": times["simulated_s"][timed] / 60,
            "colours": [scales.FIT.colours[0]] * len(timed),
            "title": "Simulated (up) against measured (across), minutes",
            "note": "a dot per trip",
        }
    return charts


def _fit_colours(geh: Array) -> list[str]:
    colours = np.array(scales.FIT.colours)[scales.FIT.classify(geh)]
    return np.where(np.isnan(geh), scales.QUIET, colours).tolist()


def _signal_dots(data: RunData) -> Dots:
    junctions = data.network.junctions
    rows = np.flatnonzero(junctions.signal >= 0)
    texts = [
        f"{row['name'] or 'Signal'}: cycle {number(row['cycle_s'])} s, "
        f"delay {number(row['delay_s'])} s per vehicle"
        for row in _records(data.junctions, rows)
    ]
    colours = [scales.INK] * len(rows)
    return Dots("Signals", junctions.lon[rows], junctions.lat[rows], texts, colours, visible=False)


def _count_dots(counts: Table) -> Dots:
    rows = np.flatnonzero(np.isfinite(counts["lon"]) & np.isfinite(counts["lat"]))
    texts = [
        f"{row['label']}: counted {number(row['observed_veh_h'])} veh/h, "
        + (f"simulated {number(row['simulated_veh_h'])}" if row["road_ids"] else "on no road")
        for row in _records(counts, rows)
    ]
    colours = _fit_colours(counts["geh"][rows])
    return Dots("Counts", counts["lon"][rows], counts["lat"][rows], texts, colours, visible=False)


def _slowest_junctions(data: RunData) -> list[dict[str, Any]]:
    """The junctions with the most delay in all, each with the row of its worst approach."""
    junctions = data.junctions | {"name": site_names(data.network)}
    total = np.where(junctions["delay_s"] >= 1, junctions["delay_s"] * junctions["flow_veh_h"], 0)
    site, order = junction_sites(data.network), np.argsort(-total, kind="stable")
    order = order[np.sort(np.unique(site[order], return_index=True)[1])]
    rows = order[total[order] > 0][:LISTED]
    leads_to, delay_h = site[data.network.roads.end], data.roads["delay_h"]
    return [
        record | {"row": int(np.argmax(np.where(leads_to == site[row], delay_h, -1)))}
        for row, record in zip(rows, _records(junctions, rows), strict=True)
    ]


def _worst_counts(counts: Table) -> list[dict[str, Any]]:
    matched = np.flatnonzero(counts["road_ids"] != "")
    return _records(counts, matched[np.argsort(-counts["geh"][matched], kind="stable")][:LISTED])


def _records(table: Table, rows: Array) -> list[dict[str, Any]]:
    return [{name: column[row] for name, column in table.items()} for row in rows]
