"""One made-up main street with two crossroads, which can be drawn in many ways."""

from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

import geotraffic as gt
from tests.builders import lonlat, write_trips

ARM_M, MEDIAN_M, FLARE_M = 450, 14, 70
SIGNS = {"stop": "stop", "give_way": "give_way", "all_way_stop": "stop"}


class Drawing:
    """An OSM file, in metres. Ways meet where they share a point."""

    def __init__(self):
        self.nodes, self.ways = {}, []

    def node(self, point_m, **tags):
        key = tuple(np.round(point_m, 2).tolist())
        self.nodes.setdefault(key, {}).update(tags)
        return key

    def way(self, *points_m, **tags):
        usual = {"highway": "secondary", "maxspeed": 50}
        self.ways.append(([self.node(point) for point in points_m], usual | tags))

    def cut(self, random, cuts):
        """Cut ways at random points, and give each new piece a name of its own."""
        for number in range(cuts):
            points, tags = self.ways.pop(random.integers(len(self.ways)))
            k, share = random.integers(len(points) - 1), random.uniform(0.01, 0.99)
            share = random.choice([share, share**4, 1 - share**4]).clip(0.01, 0.99)
            at = self.node(np.array(points[k]) * (1 - share) + np.array(points[k + 1]) * share)
            self.ways.append(([*points[: k + 1], at], tags | {"name": f"Piece {number}"}))
            self.ways.append(([at, *points[k + 1 :]], tags))

    def read(self, folder, **options):
        def tagged(tags):
            return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

        ids = {point: number for number, point in enumerate(self.nodes, 1)}
        lines = [
            '<node id="{}" lon="{}" lat="{}">{}</node>'.format(ids[at], *lonlat(*at), tagged(tags))
            for at, tags in self.nodes.items()
        ]
        for number, (points, tags) in enumerate(self.ways, 1):
            refs = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
            lines.append(f'<way id="{number}">{refs}{tagged(tags)}</way>')
        (folder / "drawn.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>')
        return gt.read_network(folder / "drawn.osm", **{"driving_side": "right"} | options)


@dataclass
class Town:
    """The first crossroads is at the origin, and the second lies `block_m` east of it."""

    controls: tuple[str, str]
    main_lanes: int
    side_lanes: int
    block_m: float
    veh_h: dict[tuple[str, str], float]

    @classmethod
    def at_random(cls, random, overloaded):
        controls = tuple(random.choice(["signal", "signal", *SIGNS], 2))
        main_lanes, side_lanes = int(random.integers(1, 4)), int(random.integers(1, 3))
        town = cls(controls, main_lanes, min(side_lanes, main_lanes), random.uniform(200, 420), {})
        main_veh_h = 330 if "all_way_stop" in controls else 520 * main_lanes**0.5
        side_veh_h = 45 if controls == ("signal", "signal") else 14
        for pair in permutations(town.ends, 2):
            usual_veh_h = main_veh_h if set(pair) == {"W", "E"} else side_veh_h
            town.veh_h[pair] = usual_veh_h * random.uniform(0.6, 1.1) * (2.2 if overloaded else 1)
        return town

    @property
    def ends(self):
        sides = {
            f"{side}{k}": (x_m, sign * ARM_M)
            for k, x_m in enumerate((0, self.block_m))
            for side, sign in (("N", 1), ("S", -1))
        }
        return {"W": (-ARM_M, 0), "E": (self.block_m + ARM_M, 0)} | sides

    def _street(self, drawing, points_m, lanes, **tags):
        """A point that is a list of two is where the carriageways run apart, as drawn and back."""
        for start, end in pairwise(points_m):
            if isinstance(start, list) or isinstance(end, list):
                (a, back_a), (b, back_b) = (
                    p if isinstance(p, list) else [p, p] for p in (start, end)
                )
                drawing.way(a, b, oneway="yes", lanes=lanes, **tags)
                drawing.way(back_b, back_a, oneway="yes", lanes=lanes, **tags)
            else:
                drawing.way(start, end, lanes=2 * lanes, **tags)

    def drawn(self, shape="one node"):
        """The first crossroads is "one node", "staggered", "divided", "side divided" or "four"."""
        drawing, half, ends = Drawing(), MEDIAN_M / 2, self.ends
        xs = [-half, half] if shape in ("staggered", "side divided", "four") else [0]
        ys = [-half, half] if shape in ("divided", "four") else [0]
        main = [(x, 0) for x in xs]
        if len(ys) > 1:
            main = [[(x, -half), (x, half)] for x in (-FLARE_M, *xs, FLARE_M)]
            main = [(-2 * FLARE_M, 0), *main, (2 * FLARE_M, 0)]
        main = [ends["W"], *main, (self.block_m, 0), ends["E"]]
        self._street(drawing, main, self.main_lanes, name="Main", highway="primary")

        lines = [[ends["S1"], (self.block_m, -9), (self.block_m, 0), (self.block_m, 9), ends["N1"]]]
        along = [ys[0] - 9, *ys, ys[-1] + 9]
        if shape == "staggered":
            lines += [[ends["S0"], (-half, -50), (-half, -9), (-half, 0)]]
            lines += [[(half, 0), (half, 9), (half, 50), ends["N0"]]]
        elif len(xs) > 1:
            middle = [[(half, y), (-half, y)] for y in (-FLARE_M, *along, FLARE_M)]
            lines += [[ends["S0"], (0, -2 * FLARE_M), *middle, (0, 2 * FLARE_M), ends["N0"]]]
        else:
            lines += [[ends["S0"], *((0, y) for y in along), ends["N0"]]]
        for line in lines:
            self._street(drawing, line, self.side_lanes, name="Side")
        self._control(drawing, self.controls[0], xs, ys, shape == "staggered")
        self._control(drawing, self.controls[1], [self.block_m], [0], False)
        return drawing

    def _control(self, drawing, control, xs, ys, staggered):
        tags = {
            "signal": {"highway": "traffic_signals"},
            "all_way_stop": {"highway": "stop", "stop": "all"},
        }
        for at in ((x, y) for x in xs for y in ys):
            drawing.node(at, **tags.get(control, {}))
        if control not in tags:
            south, north = (xs[0], xs[-1]) if staggered else (xs[-1], xs[0])
            for at in (south, ys[0] - 9), (north, ys[-1] + 9):
                drawing.node(at, highway=SIGNS[control])

    def simulate(self, folder, drawing):
        rows = [(self.ends[a], self.ends[b], veh_h) for (a, b), veh_h in self.veh_h.items()]
        return gt.simulate(
            drawing.read(folder),
            demand={"trips": write_trips(folder, *rows)},
            model={"town_friction_s_km": 0},
            duration_min=30,
            threads=1,
        )


def arrived(result):
    """The cars that have got to each end of the town."""
    return result.trips.groupby(["destination_lon", "destination_lat"]).arrived.sum().to_numpy()
