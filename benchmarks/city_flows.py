"""Simulated flows against counts: with no data, and with two thirds of the counts."""

import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, error_share, table_row, with_bias
from scipy.optimize import least_squares
from scipy.spatial import KDTree

import geotraffic as gt
from geotraffic.calibration.counts.road_matching import match_counts
from geotraffic.common.time_of_week import Moment
from geotraffic.network.entrances import entrances
from geotraffic.network.model import junction_xy_m
from geotraffic.readers.surveys.counts.count_table import read_counts
from geotraffic.trips.synthetic.usual_flows import Law, road_traits, usual_veh_h

MEASURED = DATA / "measured"
CITIES = {
    "Manhattan": (MEASURED / "manhattan/roads.osm.pbf", MEASURED / "manhattan/counts.csv"),
    "Toulouse": (MEASURED / "toulouse/roads.osm.pbf", MEASURED / "toulouse/counts.csv"),
    "Seattle": (MEASURED / "seattle_arterials.geojson", MEASURED / "seattle_counts.csv"),
}
OTHER = {"Manhattan": "Toulouse", "Toulouse": "Manhattan"}
FIRST_GUESS = np.append(np.log([40, 250, 420, 550]), [1, 0, 1, 0])
"""Rules of thumb for a lane of each class, and flows in proportion to lanes and catchment."""
NEIGHBOURS_M = 200.0


def short_share(result: gt.Result) -> float:
    """The share of the driving done by trips under 2 km with neither end near an entrance."""
    network, trips = result.network, result.trips.dropna()
    entering, leaving = entrances(network)
    gates = np.append(network.roads.start[entering], network.roads.end[leaving])
    tree, inside = KDTree(junction_xy_m(network)[gates]), trips.distance_m < 2000
    for end in ("origin", "destination"):
        xy_m = network.plane.to_m(trips[[f"{end}_lon", f"{end}_lat"]].to_numpy())
        inside &= tree.query(xy_m)[0] > 1
    driven_m = trips.trips * trips.distance_m
    return driven_m[inside].sum() / driven_m.sum()


class City:
    """A network, and its counts with the roads that each sees."""

    def __init__(self, name: str) -> None:
        roads, counts = CITIES[name]
        self.network, self.table = gt.read_network(roads), pd.read_csv(counts)
        # Where no road is inside a junction, every count is matched to roads and none to turns.
        plain = replace(self.network.roads, inside_junction=np.zeros(len(self.network.roads), bool))
        table = read_counts(counts, Moment(), None)
        matched = match_counts(replace(self.network, roads=plain), table, counts.name)
        assert matched.matched.all()
        self.seen = matched.counted.weights()[:, : len(self.network.roads)]
        self.veh_h, self.directions = matched.observed_veh_h, self.seen.sum(axis=1)
        self.kind = self.network.roads.highway[self.seen.indices[self.seen.indptr[:-1]]]
        self.traits = road_traits(self.network)
        place = self.network.plane.to_m(matched.lonlat) @ [1, 1j]
        self.apart_m = np.abs(place[:, None] - place)

    def simulated(self, **demand: object) -> tuple[np.ndarray, np.ndarray]:
        """The flow at each count, and whether the count lies in its range."""
        result = gt.simulate(self.network, demand=demand)
        roads, self.short_share = result.roads, short_share(result)
        flow, low, high = (self.seen @ roads[f"flow{end}_veh_h"] for end in ("", "_low", "_high"))
        return flow, (low <= self.veh_h) & (self.veh_h <= high)

    def class_medians(self, known: np.ndarray, at: "City") -> np.ndarray:
        """The median of some of these counts by class and per direction, at a city's counts."""
        each = pd.Series(self.veh_h / self.directions)[known]
        medians = each.groupby(self.kind[known]).median()
        return pd.Series(at.kind).map(medians).fillna(each.median()).to_numpy() * at.directions

    def nearest(self, known: np.ndarray) -> np.ndarray:
        """The median of the three nearest known counts, of the same class if there are any."""
        apart_m = (self.apart_m + 1e6 * (self.kind[:, None] != self.kind))[:, known]
        each = (self.veh_h / self.directions)[known]
        return np.median(each[np.argsort(apart_m, axis=1)[:, :3]], axis=1) * self.directions

    def neighbours(self) -> str:
        """How far counts differ from others close by on the same street, in the same direction."""
        name, bearing = self.table.name.to_numpy(), self.table.get("bearing_deg", 0 * self.veh_h)
        same = (name[:, None] == name) & (self.directions[:, None] == self.directions)
        same &= np.cos(np.radians(np.subtract.outer(*[np.asarray(bearing)] * 2))) > 0.7
        one, other = np.nonzero(np.triu(same & (self.apart_m < NEIGHBOURS_M), 1))
        return f"{error_share(self.veh_h[one], self.veh_h[other]):.0%} ({len(one)} pairs)"


city = cache(City)


def law_of(numbers: np.ndarray) -> Law:
    """The minor classes keep the ratio 1 : 2 : 4, and the freeways are not fitted."""
    minor, *main = np.exp(numbers[:4])
    return Law((minor / 2, minor, 2 * minor, *main, *Law().veh_h_by_rank[6:]), *numbers[4:])


def fitted_law(*names: str) -> Law:
    """By Poisson deviance, which keeps the sums right. Each city weighs the same."""

    def misses(numbers: np.ndarray) -> np.ndarray:
        parts = [0.05 * (numbers - FIRST_GUESS)]
        for each in map(city, names):
            y, flow = each.veh_h, each.seen @ usual_veh_h(each.traits, law_of(numbers))
            deviance = 2 * np.maximum(y * np.log(y / flow) - y + flow, 0) / y.sum()
            parts.append(np.sign(y - flow) * np.sqrt(deviance))
        return np.concatenate(parts)

    return law_of(least_squares(misses, FIRST_GUESS).x)


def without_data() -> None:
    law = fitted_law(*OTHER)
    print("Fitted to both cities:", np.round(law[0]), np.round(law[1:], 2))
    table_row("City", "Simulated", "Residential", "In range", "Other's law", "Other's medians")
    for name in CITIES:
        each = city(name)
        (flow, within), minor = each.simulated(), each.kind == "residential"
        cells = ["", "", ""]
        if name in OTHER:
            other = city(OTHER[name])
            cells = [
                f"{flow[minor].mean():.0f} / {each.veh_h[minor].mean():.0f}",
                with_bias(
                    each.seen @ usual_veh_h(each.traits, fitted_law(OTHER[name])), each.veh_h
                ),
                with_bias(other.class_medians(other.veh_h >= 0, each), each.veh_h),
            ]
        table_row(name, with_bias(flow, each.veh_h), cells[0], f"{within.mean():.0%}", *cells[1:])


def left_out() -> None:
    table_row(
        "City",
        "Left out",
        "In range",
        "Fitted",
        "Class median",
        "Nearest",
        "Neighbours",
        "Short trips",
        "s",
    )
    for name in CITIES:
        each = city(name)
        third = np.random.default_rng(0).permutation(len(each.veh_h)) % 3
        predicted, fitted = np.zeros((4, len(third))), []
        began = time.perf_counter()
        for known in (third != k for k in range(3)):
            with tempfile.TemporaryDirectory() as folder:
                each.table[known].to_csv(path := Path(folder) / "counts.csv", index=False)
                flow, within = each.simulated(counts=path, folds=0)
            guesses = flow, each.class_medians(known, each), each.nearest(known), within
            predicted[:, ~known] = np.array(guesses)[:, ~known]
            fitted.append(error_share(flow[known], each.veh_h[known]))
        ours, *simple = (f"{error_share(flow, each.veh_h):.1%}" for flow in predicted[:3])
        shares = f"{predicted[3].mean():.0%}", f"{np.mean(fitted):.0%}"
        took = f"{(time.perf_counter() - began) / 3:.0f}"
        table_row(name, ours, *shares, *simple, each.neighbours(), f"{each.short_share:.0%}", took)
