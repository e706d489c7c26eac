"""What surrounds a fit: the sites that it proposes, the signals that it misses, and its time."""

import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from city_flows import CITIES, MEASURED, city
from harness import DATA, error_share, run, table_row

import geotraffic as gt
from geotraffic.calibration.missing_signals import missing_signals
from geotraffic.calibration.next_counts import SITES, next_counts
from geotraffic.results.storage.base_trips import read_trips
from geotraffic.studies import preparation
from geotraffic.trips.synthetic.usual_flows import road_traits, usual_veh_h

DRAWS, OFFERED_SHARE = 8, 0.6
MAPPED = {
    "Manhattan": MEASURED / "manhattan/roads.osm.pbf",
    "Geneva": MEASURED / "geneva/roads.osm.pbf",
    **{
        name: next(DATA.glob(f"osm/{name.lower()}*"))
        for name in ("Milan", "Portland", "Oslo", "Newport")
    },
}
DISTRICTS = {
    "Manhattan": [-74.0, 40.735, -73.968, 40.762],
    "Toulouse": [1.427, 43.593, 1.461, 43.616],
    "Geneva, evening": [6.12, 46.19, 6.17, 46.22],
}


def _proposed(name: str, plain: gt.Result, offered: np.ndarray) -> np.ndarray:
    """A mask of the counts that a run without counts proposes, if only the `offered` can be had."""
    roads, seen = plain.network.roads, city(name).seen
    road = seen.indices[seen.indptr[:-1]]
    stretch = np.maximum(road, roads.opposite[road])
    flow_veh_h, nothing = plain.roads.flow_veh_h.to_numpy(), np.zeros(len(roads), bool)
    routes = read_trips(plain._data, plain._data.start_s, 3600).routes
    sites = next_counts(plain.network, flow_veh_h, nothing, routes, among=stretch[offered])
    known = np.zeros(len(offered), bool)
    for ids in sites["road_ids"]:  # one count each, as a site that is drawn at random has
        known[np.argmax(offered & (roads.road_id[stretch] == ids.split(",")[0]))] = True
    return known


def where_to_count() -> None:
    """Each draw offers some of the counts, and a run is fitted to ten of them."""
    table_row("City", "No counts", "Ten proposed", "Ten at random", "Draws that the proposed win")
    for name in DISTRICTS:
        each, errors, first_trips = city(name), [], []
        make = preparation.synthetic_base

        def once(*arguments: object, make=make, made=first_trips) -> object:
            made[:] = made or [make(*arguments)]
            return made[0]

        with patch.object(preparation, "synthetic_base", once):  # they are the same in every run
            without, plain = error_share(each.simulated()[0], each.veh_h), each.result
            for random in map(np.random.default_rng, range(DRAWS)):
                offered = random.random(len(each.veh_h)) < OFFERED_SHARE
                drawn = random.choice(np.flatnonzero(offered), SITES, replace=False)
                choices = _proposed(name, plain, offered), np.isin(np.arange(len(offered)), drawn)
                others = ~(choices[0] | choices[1])
                flows = [each.fitted_to(known)[0] for known in choices]
                errors.append([error_share(flow[others], each.veh_h[others]) for flow in flows])
        means = (f"{mean:.1%}" for mean in np.mean(errors, axis=0))
        wins = sum(proposed < drawn for proposed, drawn in errors)
        table_row(name, f"{without:.1%}", *means, f"{wins} of {DRAWS}")


def signal_warrant() -> None:
    """The warrant on maps whose signals are hidden from it, and on the maps as they are."""
    table_row(
        "City", "Listed with the signals hidden", "Of those, mapped", "Listed on the real map"
    )
    for name, path in MAPPED.items():
        network = gt.read_network(path)
        junctions, flow_veh_h = network.junctions, usual_veh_h(road_traits(network))
        hidden = replace(network, junctions=replace(junctions, signal=np.full(len(junctions), -1)))
        found, really = (
            missing_signals(each, gt.Scenario(), flow_veh_h) for each in (hidden, network)
        )
        is_listed = np.isin(junctions.junction_id, [each["junction_id"] for each in found])
        table_row(
            name,
            str(len(found)),
            f"{np.mean(junctions.signal[is_listed] >= 0):.0%}",
            str(len(really)),
        )


def time_of_a_fit() -> None:
    """Whole processes, with the default folds."""
    table_row("District", "km", "Plain, s", "Fitted, s", "Ratio")
    for name, box in DISTRICTS.items():
        roads, counts = (path.as_posix() for path in CITIES[name])
        plain = f"network = '{roads}'\nbbox = {box}\nstart = '{city(name).start}'\n"
        runs = []
        for text in plain, f"{plain}[demand]\ncounts = '{counts}'":
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder) / "district.toml").write_text(text, "utf-8")
                runs.append(run(path))
        seconds = [each["wall_s"] for each in runs]
        km = f"{runs[0]['network']['length_km']:.0f}"
        table_row(name, km, *(f"{each:.1f}" for each in (*seconds, seconds[1] / seconds[0])))
