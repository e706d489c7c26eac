"""Whether trips arrive and routes settle in real cities, and how smoothly totals follow demand.

Usage: python benchmarks/routing.py
"""

from harness import CITIES, DATA

import geotraffic as gt

SOURCES = {
    "Helsinki": gt.demo_district(),
    "Newport": DATA / "osm/newport_uk.osm.pbf",
    "Oslo": CITIES["Oslo"],
    "Portland": DATA / "osm/portland_us.osm.pbf",
}
RUSH = {"scale": 1.3, "profile": [["08:00", 1], ["08:30", 0]]}

if __name__ == "__main__":
    print("| City | Gap, rounds | In the rush | Arrived | Astray | 0.01% more | One more car |")
    for name, path in SOURCES.items():
        network = gt.read_network(path)
        base = gt.simulate(network)
        rush = gt.simulate(network, demand=RUSH, duration_min=90).summary
        streets = base.roads.query("highway == 'residential'")
        busiest = streets.geometry[streets.flow_veh_h.idxmax()].coords[0]
        more_h = [
            gt.simulate(network, **more).summary["vehicle_hours"] - base.summary["vehicle_hours"]
            for more in (
                {"demand": {"scale": 1.0001}},
                {"development": [{"at": busiest, "leaving_veh_h": 1}]},
            )
        ]
        gaps = [
            f"{s['routing']['gap']:.1%}, {s['routing']['rounds']}" for s in (base.summary, rush)
        ]
        arrived, astray = (
            rush["trips"][key] / rush["trips"]["demanded"] for key in ("arrived", "astray")
        )
        print(
            f"| {name} | {gaps[0]} | {gaps[1]} | {arrived:.2%} | {astray:.2%} | "
            f"{more_h[0]:+.2f} h | {more_h[1]:+.2f} h |",
            flush=True,
        )
