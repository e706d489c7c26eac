"""Streets with signals, and their trips, for the signal benchmark. None of them is real."""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import osmium

M_PER_DEG = 111_195.0
"""The sites lie on the equator."""
ARM_M = 300


class Site:
    """Streets through points in metres. Wherever two meet, there is a signal."""

    def __init__(self) -> None:
        self.streets, self.trips = [], []

    def street(self, name: str, points_m: list, highway: str, lanes: int, kmh: int, **tags) -> None:
        """A two-way street with so many lanes each way."""
        usual = {"name": name, "highway": highway, "lanes": str(2 * lanes), "maxspeed": str(kmh)}
        self.streets.extend((ends, usual | tags) for ends in pairwise(points_m))

    def write(self, folder: Path) -> Path:
        """Write the roads, the trips and a scenario, and return that."""
        folder.mkdir(parents=True, exist_ok=True)
        ends = [point for pair, _ in self.streets for point in pair]
        ids = {point: number for number, point in enumerate(dict.fromkeys(ends), 1)}
        with osmium.SimpleWriter(folder / "roads.osm", overwrite=True) as writer:
            for point, number in ids.items():
                tags = {"highway": "traffic_signals"} if ends.count(point) > 2 else {}
                place = tuple(np.divide(point, M_PER_DEG))
                writer.add_node(osmium.osm.mutable.Node(id=number, location=place, tags=tags))
            for number, (pair, tags) in enumerate(self.streets, 1):
                nodes = [ids[point] for point in pair]
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
        with (folder / "od.csv").open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["from_lon", "from_lat", "to_lon", "to_lat", "veh_h"])
            table.writerows([*np.divide([*a, *b], M_PER_DEG), veh_h] for a, b, veh_h in self.trips)
        (folder / "site.toml").write_text(
            'network = "roads.osm"\n[demand]\ntrips = "od.csv"\n[model]\ntown_friction_s_km = 0\n'
        )
        return folder / "site.toml"


def arterial(blocks_m: list, lanes: int, kmh: int, main_veh_h: tuple, side_veh_h: list) -> Site:
    """A main road from west to east. Most of each side street's cars go straight across."""
    site, along_m = Site(), np.cumsum([ARM_M, *blocks_m]).tolist()
    west, east = (0, 0), (along_m[-1] + ARM_M, 0)
    site.street("Main Street", [west, *((x, 0) for x in along_m), east], "primary", lanes, kmh)
    site.trips += [(west, east, main_veh_h[0]), (east, west, main_veh_h[1])]
    for number, (x, veh_h) in enumerate(zip(along_m, side_veh_h, strict=True), 1):
        arms = (x, -ARM_M), (x, ARM_M)
        site.street(f"Cross Street {number}", [arms[0], (x, 0), arms[1]], "tertiary", 1, 50)
        for arm, across in (arms, arms[::-1]):
            site.trips.append((arm, across, 0.7 * veh_h))
            site.trips += [(arm, end, 0.15 * veh_h) for end in (west, east)]
            site.trips += [(end, arm, 0.1 * veh_h) for end in (west, east)]
    return site


def grid() -> Site:
    """Four avenues of two lanes each way, and four streets of one, on uneven blocks."""
    site, xs, ys = Site(), [300, 520, 840, 1090], [300, 560, 750, 1040]
    lines = [[(0, y), *((x, y) for x in xs), (xs[-1] + ARM_M, y)] for y in ys]
    lines += [[(x, 0), *((x, y) for y in ys), (x, ys[-1] + ARM_M)] for x in xs]
    flows_veh_h = [(750, 450), (600, 500), (450, 700), (550, 400)] + [(300, 220), (200, 320)] * 2
    for number, (line, both_veh_h) in enumerate(zip(lines, flows_veh_h, strict=True)):
        avenue = number < len(ys)
        name = f"{'Avenue' if avenue else 'Street'} {number % 4 + 1}"
        site.street(name, line, "secondary", 1 + avenue, 50)
        crossing = [each[end] for each in (lines[4:] if avenue else lines[:4]) for end in (0, -1)]
        for (start, end), veh_h in zip(((0, -1), (-1, 0)), both_veh_h, strict=True):
            site.trips.append((line[start], line[end], 0.8 * veh_h))
            site.trips += [(line[start], other, 0.2 * veh_h / len(crossing)) for other in crossing]
    return site


SITES = {
    "Arterial": lambda: arterial(
        [350, 220, 480, 300, 260, 410], 2, 50, (1000, 650), [220, 150, 300, 180, 260, 140, 240]
    ),
    "Grid": grid,
    "Second arterial": lambda: arterial(
        [520, 380, 640, 290], 1, 60, (380, 560), [120, 200, 90, 160, 130]
    ),
}
