"""Synthetic trips are as long as a survey says, as far as the map allows."""

import numpy as np
from pytest import approx
from scipy import stats

import geotraffic as gt
from geotraffic.trips.synthetic.trip_lengths import LOG_SPREAD, MEDIAN_M

MILE_M = 1609.344


def test_the_distribution_has_the_surveys_mean_and_share_of_short_trips():
    lengths = stats.lognorm(LOG_SPREAD, scale=MEDIAN_M)
    assert lengths.mean() == approx(10.5 * MILE_M, rel=0.02)
    assert lengths.cdf(5.5 * MILE_M) == approx(0.59, abs=0.01)


def test_short_trips_inside_oslo_do_little_of_the_driving(shared_data):
    result = gt.run(shared_data / "osm/oslo_east_no.osm.pbf", model={"time_step_s": 2})
    trips = result.trips.dropna()
    # This counts the trips that the map's edge cuts short too, unless they are right beside it.
    ends = trips[["origin_lon", "origin_lat", "destination_lon", "destination_lat"]].to_numpy()
    west, south, east, north = result.roads.total_bounds
    low, high = np.array([west + 0.006, south + 0.003]), np.array([east - 0.006, north - 0.003])
    inside = ((ends > np.tile(low, 2)) & (ends < np.tile(high, 2))).all(axis=1)
    driven_m = trips.trips * trips.distance_m
    assert driven_m[inside & (trips.distance_m < 2000)].sum() < 0.15 * driven_m.sum()
