"""Oslo: how much of an unknown demand do counts on a tenth of the main roads recover?

The unknown demand is once the synthetic one at 60%, and once a random trip table that shares
nothing with it. Usage: python benchmarks/recovery.py [ROAD_FILE]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA

import geotraffic as gt

MAIN = ["motorway", "trunk", "primary", "secondary", "tertiary"]
PLACES, ROWS, VEH_H = 150, 4000, 16_600


def random_trips(roads: pd.DataFrame, path: Path) -> Path:
    """Trips between random points, heavier from the east to the west."""
    random = np.random.default_rng(1)
    places = (
        roads.sample(PLACES, random_state=1).geometry.get_coordinates().groupby(level=0).first()
    )
    origin, destination = (places.to_numpy()[random.integers(0, PLACES, ROWS)] for _ in range(2))
    weight = random.exponential(size=ROWS) * np.where(origin[:, 0] > destination[:, 0], 2, 1)
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat", "veh_h"]
    rows = np.column_stack([origin, destination, VEH_H * weight / weight.sum()])
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)
    return path


def recovery(network: gt.Network, demand: dict, folder: Path) -> tuple[float, float]:
    """The summed absolute error over the true total on uncounted main roads, before and after."""
    truth = gt.simulate(network, demand=demand).roads
    main = truth[truth.highway.isin(MAIN)]
    counted = main.sample(frac=0.1, random_state=0)
    counted[["road_id"]].assign(veh_h=counted.flow_veh_h).to_csv(folder / "counts.csv", index=False)
    others = main.index.difference(counted.index)

    def error(**demand: object) -> float:
        flow = gt.simulate(network, demand=demand).roads.flow_veh_h
        return (flow - truth.flow_veh_h)[others].abs().sum() / truth.flow_veh_h[others].sum()

    return error(), error(counts=folder / "counts.csv", folds=0)


def main() -> None:
    network = gt.read_network(sys.argv[1] if sys.argv[1:] else DATA / "osm/oslo_east_no.osm.pbf")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = random_trips(network.to_geodataframe(), folder / "trips.csv")
        for label, demand in {"scaled": {"scale": 0.6}, "random table": {"trips": table}}.items():
            before, after = recovery(network, demand, folder)
            print(
                f"{label:13} error {before:.1%} -> {after:.1%}: {1 - after / before:.0%} of the way"
            )


if __name__ == "__main__":
    main()
