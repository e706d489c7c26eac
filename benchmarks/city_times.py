"""Simulated trip times against taxis': at night, at the peak, and fitted to half of the trips."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, error_share, table_row, with_bias
from scipy.optimize import minimize_scalar

import geotraffic as gt
from geotraffic.calibration.speeds.fit import TimedRoutes
from geotraffic.common.time_of_week import Moment
from geotraffic.network.geometry import ground_m
from geotraffic.network.side_friction import town_share
from geotraffic.readers.surveys.trip_times import read_trip_times
from geotraffic.results.travel_times.matrix import mean_times_s

ROADS = {
    "Manhattan": DATA / "measured/manhattan/roads.osm.pbf",
    "Porto": DATA / "osm/porto_pt.osm.pbf",
}
NIGHT = {"start": "03:00", "demand": {"scale": 0.1}}
DURATION_MIN = 20
"""The runs start on filled roads and their demand is steady, so a longer one says no more."""


class Trips:
    """Some measured trips, and their times in a run."""

    def __init__(self, network: gt.Network, path: Path, **settings: object) -> None:
        trips = read_trip_times(path, Moment())
        roads = gt.simulate(network, duration_min=DURATION_MIN, **settings).roads
        time_s = mean_times_s(network, roads.speed_kmh.to_numpy())
        routes = TimedRoutes(network, trips, 2)
        driven, rows = routes.driven(time_s)[routes.placed], routes.placed
        self.seconds, self.simulated_s = trips.seconds[rows], driven @ time_s
        self.straight_m = ground_m(trips.origin, trips.destination)[rows]
        self.driven_m = pd.read_csv(path).driven_m.to_numpy()[trips.line[rows] - 2]
        self.town_km = driven @ (town_share(network) * network.roads.length_m / 1000)
        self.bare_s = driven @ (time_s - roads.friction_s_km * roads.length_m / 1000)

    def best(self, fixed_s: np.ndarray | float, amount: np.ndarray) -> float:
        """The seconds for each unit of an amount that leave the least error."""
        return minimize_scalar(lambda s: error_share(fixed_s + s * amount, self.seconds)).x

    def score(self, time_s: np.ndarray) -> str:
        return with_bias(time_s, self.seconds)

    def baselines(self) -> list[str]:
        """One speed that is fitted to these very trips, over the straight and the driven way."""
        ways_m = self.straight_m, self.driven_m
        return [f"{error_share(self.best(0, m) * m, self.seconds):.1%}" for m in ways_m]


def main() -> None:
    networks = {name: gt.read_network(path) for name, path in ROADS.items()}
    folders = {name: DATA / "measured" / name.lower() for name in ROADS}
    table_row("Trips", "Simulated", "Best s/km", "At the other's", "Straight", "Driven")
    for label, file, settings in (
        ("night", "travel_times_night.csv", NIGHT),
        ("peak", "travel_times.csv", {}),
    ):
        runs = [Trips(networks[name], folders[name] / file, **settings) for name in ROADS]
        best_s_km = [each.best(each.bare_s, each.town_km) for each in runs]
        for name, each, own, other in zip(ROADS, runs, best_s_km, best_s_km[::-1], strict=True):
            swapped = each.score(each.bare_s + other * each.town_km)
            cells = each.score(each.simulated_s), f"{own:.0f}", swapped, *each.baselines()
            table_row(f"{name}, {label}", *cells)
    for name, network in networks.items():
        table = pd.read_csv(folders[name] / "travel_times.csv")
        known = np.random.default_rng(0).permutation(len(table)) % 2 == 1
        with tempfile.TemporaryDirectory() as folder:
            fit, test = Path(folder) / "fit.csv", Path(folder) / "test.csv"
            table[known].to_csv(fit, index=False)
            table[~known].to_csv(test, index=False)
            each = Trips(network, test, demand={"travel_times": fit, "folds": 0})
        cells = each.score(each.simulated_s), "", "", *each.baselines()
        table_row(f"{name}, peak, fitted on the other half", *cells)
