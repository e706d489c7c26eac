"""Whether what-ifs settle, how steady their costs are, and how much traffic gives way.

Usage: python benchmarks/closures.py [settling] [incident] [precision] [steadiness] [growth] [bryn]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from harness import CITIES, DATA, table_row

import geotraffic as gt
from geotraffic.assignment import dynamic_equilibrium

PLACES = {
    "Helsinki": gt.demo_district(),
    "Newport": DATA / "osm/newport_uk.osm.pbf",
    "Oslo": CITIES["Oslo"],
}
STREETS = 10
PORTLAND = DATA / "osm/portland_us.osm.pbf"
WHAT_IF_COLUMNS = (
    *("City", "Street", "Extra h", "Unsettled h", "Iterations", "Gap", "Waiting", "Suppressed"),
    "Time / base's",
)
SUPERMARKET = {"at": [24.9422, 60.16555], "leaving_veh_h": 90, "arriving_veh_h": 130}
ACCESS = "Bulevardi / Yrjönkatu"
BRYN_TUNNEL = {"source_id": ["242100874", "242100875"]}
BRYN_COUNTS, PEAK_SHARE = DATA / "measured/oslo_bryn_aadt.csv", 0.08
MANGLERUD, MANGLERUD_ROADS = "E6 Manglerud", ["4017946:0f", "141272107:0f"]


def timed(source: Path, **settings: object) -> tuple[gt.Result, float]:
    began = time.perf_counter()
    return gt.run(source, **settings), time.perf_counter() - began


def stored_base(path: Path, folder: Path) -> tuple[gt.Result, Path, float]:
    """A base, its folder, and the median time of three runs of it."""
    runs = [timed(path) for _ in range(3)]
    base = runs[0][0]
    return base, base.save(folder, formats=[]), statistics.median(took_s for _, took_s in runs)


def busiest_closed(base: gt.Result) -> dict[str, list[dict[str, object]]]:
    """The changes that close each of the streets with the most driving."""
    driven_km = base.roads.query("name != ''").groupby("name").vehicle_km.sum()
    streets = driven_km.nlargest(STREETS).index
    return {street: [{"road": {"name": street}, "closed": True}] for street in streets}


def users_veh_h(result: gt.Result, street: str) -> float:
    """The cars that come onto a street."""
    roads, turns = result.roads.query("name == @street"), result.turns
    within = turns.from_road_id.isin(roads.road_id) & turns.to_road_id.isin(roads.road_id)
    return roads.flow_veh_h.sum() - turns.flow_veh_h[within].sum()


def what_if_row(city: str, label: str, base: gt.Result, run: gt.Result, share: float) -> None:
    summary, compared = run.summary, gt.compare(base, run).summary
    cars, routing = summary["vehicles"], summary["routing"]
    users = users_veh_h(base, label)
    table_row(
        city,
        label + " (gridlock)" * bool(summary["gridlock"]),
        f"{compared['totals']['vehicle_hours']['difference']:.0f}",
        f"{compared['uncertainty_h']:.1f}",
        str(routing["rounds"]),
        f"{routing['gap']:.2%}",
        f"{cars['waiting'] / cars['demanded']:.1%}",
        f"{summary['trips_deterred'] / users:.0%}" if users else "",
        f"{share:.1f}",
    )


def settling() -> None:
    """Each city's busiest streets are closed in turn, each from the stored base."""
    table_row(*WHAT_IF_COLUMNS)
    for city, path in PLACES.items():
        with tempfile.TemporaryDirectory() as work:
            base, folder, base_s = stored_base(path, Path(work))
            shares = []
            for street, closure in busiest_closed(base).items():
                closed, closed_s = timed(folder, change=closure)
                shares.append(closed_s / base_s)
                what_if_row(city, street, base, closed, shares[-1])
        print(
            f"{city}: a median of {statistics.median(shares):.1f} times {base_s:.1f} s", flush=True
        )


def incident() -> None:
    """The busiest road of Portland's freeways has one lane for twenty minutes, with no warning."""
    table_row(*WHAT_IF_COLUMNS)
    with tempfile.TemporaryDirectory() as work:
        base, folder, base_s = stored_base(PORTLAND, Path(work))
        road_id = base.roads.query("highway == 'motorway'").nlargest(1, "flow_veh_h").road_id.item()
        crash = {"road": {"road_id": road_id}, "lanes": 1, "start": "08:10", "end": "08:30"}
        run, run_s = timed(folder, change=[crash | {"incident": True}])
        what_if_row("Portland", road_id, base, run, run_s / base_s)


def precision() -> None:
    """The closures of `settling` against the same with 20 iterations, whatever the rule says."""
    table_row("City", "Median error", "Largest", "Within uncertainty_h")
    for city, path in PLACES.items():
        with tempfile.TemporaryDirectory() as work:
            base, errors, covered = gt.run(path), [], 0
            folder = base.save(work, formats=[])
            for closure in busiest_closed(base).values():
                usual = gt.compare(base, gt.run(folder, change=closure)).summary
                with patch.multiple(dynamic_equilibrium, GAP=-1, MOST_ITERATIONS=20):
                    longer = gt.compare(base, gt.run(folder, change=closure)).summary
                usual_h, longer_h = (
                    s["totals"]["vehicle_hours"]["difference"] for s in (usual, longer)
                )
                errors.append(abs(usual_h / longer_h - 1))
                covered += abs(usual_h - longer_h) <= usual["uncertainty_h"]
        median, largest = statistics.median(errors), max(errors)
        table_row(city, f"{median:.1%}", f"{largest:.1%}", f"{covered} of {len(errors)}")


def steadiness() -> None:
    """The default sweep of the bundled district, with small changes that should not matter."""
    network = gt.read_network(gt.demo_district())

    def costs_h(**settings: object) -> pd.Series:
        table = gt.sweep(network, **settings).set_index("variant")
        return table.extra_vehicle_hours[table.extra_vehicle_hours.abs() > table.uncertainty_h]

    usual_h = costs_h()
    print(f"{len(usual_h)} closures have a cost beyond their uncertainty.")
    table_row("Change", "Median move of a closure's cost", "Largest")
    for label, settings in {
        "1% less demand": {"demand": {"scale": 0.99}},
        "1% more demand": {"demand": {"scale": 1.01}},
        "Half the time step": {"model": {"time_step_s": 0.25}},
    }.items():
        move = (costs_h(**settings) / usual_h - 1).abs().dropna()
        table_row(label, f"{move.median():.1%}", f"{move.max():.1%} ({move.idxmax()})")


def growth() -> None:
    """A supermarket in ten steps, on the district with 15% more traffic."""
    table_row("Size", "Vehicle-hours", f"Delay at {ACCESS}, s")
    with tempfile.TemporaryDirectory() as folder:
        base = gt.run(gt.demo_district(), demand={"scale": 1.15}).save(Path(folder), formats=[])
        for size in np.linspace(0, 1, 11):
            flows = {key: size * SUPERMARKET[key] for key in ("leaving_veh_h", "arriving_veh_h")}
            result = gt.run(base=base, development=[SUPERMARKET | flows])
            delay_s = result.junctions.query("name == @ACCESS").delay_s.max()
            table_row(f"{size:.0%}", f"{result.summary['vehicle_hours']:.1f}", f"{delay_s:.1f}")


def bryn() -> None:
    """Oslo's Bryn tunnel with one lane each way, as in 2016, against the counts of that year.

    The second base is fitted to the counts of 2018, when the tunnel had its lanes back.
    """
    network, sites = gt.read_network(CITIES["Oslo"]), pd.read_csv(BRYN_COUNTS).set_index("site")
    counted = sites["2016"] / sites["2018"] - 1
    table_row("Base", "Cars an hour beside the tunnel", "Change", "Counted", "Suppressed", "Gap")
    with tempfile.TemporaryDirectory() as folder:
        counts = Path(folder) / "counts.csv"
        sites.loc[[MANGLERUD]].eval(f"veh_h = {PEAK_SHARE} * `2018`")[
            ["lon", "lat", "veh_h"]
        ].to_csv(counts, index=False)
        for label, demand in {"Synthetic": {}, "Fitted": {"counts": counts, "folds": 0}}.items():
            base = gt.simulate(network, demand=demand)
            narrowed = gt.run(
                base=base.save(Path(folder) / label, formats=[]),
                change=[{"road": BRYN_TUNNEL, "lanes": 1}],
            )
            before, after = (
                each.roads.set_index("road_id").flow_veh_h[MANGLERUD_ROADS].sum()
                for each in (base, narrowed)
            )
            table_row(
                label,
                f"{before:,.0f}",
                f"{after / before - 1:+.0%}",
                f"{counted[MANGLERUD]:+.0%}",
                f"{narrowed.summary['trips_deterred'] / before:.0%}",
                f"{narrowed.summary['routing']['gap']:.1%}",
            )


if __name__ == "__main__":
    parts = {
        each.__name__: each for each in (settling, incident, precision, steadiness, growth, bryn)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
