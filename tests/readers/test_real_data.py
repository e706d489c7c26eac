"""Real files, against the figures that come with them."""

import json

import numpy as np
import pytest

from geotraffic.network.connectivity import parts
from geotraffic.readers.read import read_network
from geotraffic.readers.surveys.counts.count_table import read_counts
from geotraffic.readers.surveys.od.trip_table import read_trips
from tests.readers.samples import assert_same, assert_sound


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"osm/{city}.osm.pbf"
            for city in ("oslo_east_no", "portland_us", "newport_uk", "monaco_mc", "moscow_ru")
        ),
        "centrelines/overpass_turbo_export.geojson",
        "measured/seattle_arterials.geojson",
        "gmns/Lima",
    ],
)
def test_it_hangs_together_and_reads_back(shared_data, name):
    network = read_network(shared_data / name)
    length_m = network.roads.length_m
    assert length_m[parts(network) == 0].sum() > 0.9 * length_m.sum()
    assert network.driving_side == ("left" if "_uk" in name else "right")
    assert_same(network, read_network(network.to_geodataframe()))


def test_milan(shared_data):
    network = read_network(shared_data / "osm/milan_it.osm.pbf")
    assert network.size()["length_km"] == pytest.approx(5400, rel=0.02)
    assert_sound(network.split_at(",".join(network.roads.source_ids[::7]).split(",")))


def test_cambridge_has_its_one_way_streets_right(shared_data):
    path = shared_data / "centrelines/cambridge_streets.geojson"
    columns = {"direction_values": {"": "closed"}}
    roads = read_network(path, columns=columns).roads
    assert roads.length_m.sum() / 1000 == pytest.approx(2 * 155.8 + 42.5 + 48.0, rel=0.003)
    features = json.loads(path.read_text())["features"]
    code = {item["properties"]["ID"]: item["properties"].get("Direction") for item in features}
    starts = {(code[road_id.split(":")[0]], road_id[-1]) for road_id in roads.road_id}
    assert starts == {("0", "f"), ("0", "b"), ("1", "f"), ("-1", "b")}


def test_cambridge_signal_poles_become_junction_signals(shared_data):
    folder = shared_data / "centrelines"
    signals = folder / "cambridge_signals.geojson"
    network = read_network(folder / "cambridge_streets.geojson", signals=signals)
    poles = [item["properties"].get("ID") for item in json.loads(signals.read_text())["features"]]
    assert len(set(poles)) <= network.size()["signals"] <= len(set(poles)) + poles.count(0) / 2
    assert_sound(network)


def test_every_zone_of_lima_is_in_its_network(shared_data):
    trips = read_trips(shared_data / "gmns/Lima/demand.csv")
    assert set(trips.place_name) <= set(read_network(shared_data / "gmns/Lima").junctions.zone)


def test_seattle_counts(shared_data):
    counts = read_counts(shared_data / "measured/seattle_counts.csv")
    assert len(counts.veh_h) == 611 and np.isfinite(counts.sites.lon).all()
