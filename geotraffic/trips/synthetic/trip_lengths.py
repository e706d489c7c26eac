"""How long car trips are, and how much of a map's driving the short ones can do.

Lengths are log-normal, fixed by two figures of the 2017 US National Household Travel Survey:
vehicle trips average 10.5 miles, and 59% are of 5 miles or less, to the nearest mile.
"""

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array
from geotraffic.network.entrances import entrances
from geotraffic.network.model import Network, outline_m

MEDIAN_M, LOG_SPREAD = 6300.0, 1.4
BANDS_M = np.array([0.0, 1000.0, 2000.0, 4000.0])
"""Of short trips. Longer ones are what the map's size and its roads' flows make of them."""


def _density_per_m(length_m: Array) -> Array:
    """The share of all trips that are about so long, per metre."""
    length_m = np.maximum(length_m, 1.0)
    deviations = np.log(length_m / MEDIAN_M) / LOG_SPREAD
    return np.exp(-(deviations**2) / 2) / (length_m * LOG_SPREAD * np.sqrt(2 * np.pi))


def driving_shares(network: Network) -> Array:
    """For each band, the most of the map's driving that its trips do.

    A longer trip does no more of its driving on the map than it takes to cross it.
    """
    hull = outline_m(network)
    length_m = np.geomspace(10, 1e6, 2000)
    trips = _density_per_m(length_m) * length_m
    driven = trips * np.minimum(length_m, max(np.sqrt(hull.area), hull.length / 8, 1.0))
    return np.histogram(length_m, BANDS_M, weights=driven)[0] / driven.sum()


def short_trips_m(network: Network, routes: Routes) -> Array:
    """Shaped (bands, routes): the length of each route in a band that starts and ends inside."""
    entering, leaving = entrances(network)
    length_m = routes.length_m(network)
    inside = ~entering[routes.origin] & ~leaving[routes.destination]
    return (
        length_m * inside * (np.digitize(length_m, BANDS_M) == np.arange(1, len(BANDS_M))[:, None])
    )
