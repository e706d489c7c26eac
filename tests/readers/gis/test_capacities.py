"""Capacities that the data gives, and those that an earlier run only wrote down."""

import numpy as np
import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import assert_same, feature, geojson_file, said

NAN = np.nan


def layer(folder, *records, **columns):
    """Lines of four lanes that continue each other."""
    lines = [
        feature([(100 * at, 0), (100 * at + 100, 0)], **{"lanes": 4} | record)
        for at, record in enumerate(records)
    ]
    return read_network(geojson_file(folder, lines), columns=columns)


@pytest.mark.parametrize(
    ("record", "columns", "expected", "note"),
    [
        ({"CAPACITY": 3000}, {}, [3000, 3000], "per direction"),
        ({"capacity_veh_h": "3,000"}, {}, [3000, 3000], "per direction"),
        ({"cap_per_lane": 900}, {}, [1800, 1800], "per lane"),
        ({"AB_CAPACITY": 900, "BA_CAPACITY": 700}, {}, [900, 700], "per direction"),
        ({"C": 3000}, {"capacity": "c", "capacity_per": "line"}, [1500, 1500], "both directions"),
        ({"capacity": 3000}, {"capacity": ""}, [NAN, NAN], ""),
        ({"capacity": 20, "highway": "primary", "osm_id": 1}, {}, [NAN, NAN], ""),
    ],
)
def test_capacity_columns(tmp_path, record, columns, expected, note):
    network = layer(tmp_path, record, **columns)
    np.testing.assert_equal(network.roads.capacity_veh_h, expected)
    assert note in said(network)
    assert_same(network, read_network(network.to_geodataframe()))


def test_a_change_of_capacity_ends_a_road(tmp_path):
    network = layer(tmp_path, {"capacity": 900}, {"capacity": 900}, {"capacity": 500}, {}, {})
    np.testing.assert_equal(np.sort(network.roads.capacity_veh_h), [500, 500, 900, 900, NAN, NAN])
    assert (network.split_at(["1"]).roads.capacity_veh_h == 900).sum() == 4


@pytest.mark.parametrize("value", [99999, -5, 0, "high"])
def test_what_is_no_hourly_capacity_is_named(tmp_path, value):
    network = layer(tmp_path, {"capacity": 900}, {"capacity": value})
    np.testing.assert_equal(network.roads.capacity_veh_h, [900, 900, NAN, NAN])
    assert f'"{value}"' in " ".join(network.warnings)


def test_a_column_of_daily_capacities_is_not_used_at_all(tmp_path):
    network = layer(tmp_path, *({"capacity": value} for value in (24000, 18000, 5000)))
    assert np.isnan(network.roads.capacity_veh_h).all() and "for a day" in said(network)


@pytest.fixture
def results(tmp_path):
    """A road table as a run writes it. One lane at 50 km/h took 133 × 20 × (1 - 20/50) veh/h."""
    frame = layer(tmp_path, {"lanes": 2, "maxspeed": 50}).to_geodataframe()
    return frame.assign(jam_density_veh_km=133.0, capacity_veh_h=1596.0000000000002)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ({"lanes": 2, "speed_limit_kmh": 30}, [NAN, NAN]),
        ({"capacity_veh_h": [1596, 700]}, [NAN, 700]),
        ({"model_capacity_veh_h": [NAN, 1596]}, [1596, NAN]),
        ({"model_capacity_veh_h": NAN}, [1596, 1596]),
    ],
)
@pytest.mark.parametrize("columns", [{}, {"name": ""}])
def test_only_an_edited_or_given_capacity_is_read_back(results, edit, expected, columns):
    edited = results.assign(model_capacity_veh_h=1596.0).assign(**edit)
    network = read_network(edited, columns=columns)
    np.testing.assert_allclose(network.roads.capacity_veh_h, expected)


@pytest.mark.parametrize(
    ("edit", "expected", "note"),
    [
        ({"lanes": 3}, [NAN, NAN], ""),
        ({"speed_limit_kmh": 30}, [NAN, NAN], ""),
        ({"capacity_veh_h": 133 * 50 / 4}, [NAN, NAN], ""),
        ({"capacity_veh_h": [1596, 300]}, [NAN, 300], "as edited on 1 road"),
        ({"capacity_veh_h": [1596, 1234.567]}, [NAN, NAN], "Round it"),
    ],
)
def test_a_table_of_the_first_release(results, edit, expected, note):
    newer = ["stop_sign", "destination_only", "turn_lanes", "bay_length_m", "banned_paths"]
    network = read_network(results.drop(columns=newer).assign(**edit))
    np.testing.assert_equal(network.roads.capacity_veh_h, expected)
    assert note in said(network) and ("capacity" in said(network)) == bool(note)
