"""Where traffic keeps left and where signs are in miles, from coarse outlines."""

from typing import Literal

import numpy as np
import shapely

from geotraffic.network.draft import Draft

# Each outline is "lon lat" pairs, or the two corners of a box. Land borders are good to some
# tens of kilometres, which is why roundabouts are asked first.
_BRITAIN = (
    "-8.2 54.4, -7.3 55.1, -9 58, -1 61.5, 2.2 53, 1.5 51.05, -1.9 50, -1.9 49.1, -7 49.1, "
    "-5.6 52.5, -6.2 54.05, -6.7 54.05, -7 54.4, -7.4 54.12"
)
_LEFT = {
    "Great Britain and Northern Ireland": _BRITAIN,
    "Ireland": "-11 51, -5.4 55.5",
    "Malta": "14 35.7, 14.7 36.2",
    "Cyprus": "32 34.4, 34.7 35.8",
    "Japan": "122.8 24, 129 34, 129.5 34.8, 132.5 37, 139.5 45.7, 145.6 45, 146.5 42, 143 24",
    "Hong Kong": "113.82 22.15, 113.88 22.42, 114.05 22.505, 114.22 22.555, 114.45 22.55, "
    "114.45 22.15",
    "Macau": "113.528 22.11, 113.6 22.215",
    "South Asia": "61.6 25, 63.2 27, 61 29.7, 66.3 29.9, 66.5 31, 69.3 32, 71.1 34.1, 71.5 36.5, "
    "75 37, 79 34.5, 79 31.3, 86 28.1, 92 28, 96 29.3, 97.2 27.8, 95.2 26.6, 94.2 23.9, "
    "93.3 23.9, 93 22, 92.3 20.7, 94.3 6, 72 -1.5",
    "Thailand to New Zealand": "97.6 18.5, 98 19.7, 99.9 20.44, 100.5 20.2, 101.2 19.5, 101 17.6, "
    "102.1 18.1, 102.6 17.85, 102.8 17.93, 103.4 18.4, 104.78 17.45, 104.74 16.5, 105.6 15.6, "
    "105.2 14.35, 103 14.3, 102.4 13.5, 102.9 11.6, 103.5 7, 117 7.5, 119.5 5.2, 120 4.3, 127 5, "
    "135 1, 156 -1, 167 -10, 160 -20, 179.9 -33, 179.9 -49, 110 -45, 94 4, 97.5 8, 98.6 10, "
    "99.5 11.8, 99.1 13.7, 98.2 15.1, 98.55 16.7",
    "Fiji": "176.5 -21, 180 -15.5",
    "Samoa and Tonga": "-176 -22, -171.2 -13",
    "Southern and eastern Africa": "11.5 -17.3, 18.5 -17.4, 23.3 -17.7, 22 -16.2, 22 -13, 24 -13, "
    "24 -11, 27.2 -11.8, 29.7 -13.4, 29.7 -12.2, 28.4 -11.7, 28.8 -8.5, 30.7 -8.2, 29.5 -4.5, "
    "30.8 -3.2, 30.8 -1.1, 29.6 -1.4, 29.9 0.7, 31.2 2.2, 30.8 3.6, 35 4.6, 39.5 3.5, 41.9 4, "
    "41 2.8, 41 -0.9, 42 -2, 41.5 -16, 33 -36, 17 -36",
    "Mauritius": "57 -21, 64 -19",
    "Seychelles": "55 -5, 56.2 -3.5",
    "Guyana and Suriname": "-59.8 8.4, -61.3 6, -59.8 4, -59.7 1.5, -54.2 2.2, -54.4 4.5, -53.95 6",
    "Jamaica and the Cayman Islands": "-81.6 17.5, -76 19.78",
    "The Bahamas": "-79.4 27.4, -77 27.4, -70.8 21.5, -73.8 20.8, -79.4 24",
    "Bermuda": "-65 32.2, -64.6 32.5",
    "Virgin Islands": "-65.1 17.6, -64.2 18.8",
    "St Kitts to Antigua": "-62.9 16.6, -61.6 17.75",
    "Dominica": "-61.6 15.15, -61.2 15.7",
    "St Lucia to Trinidad": "-61.85 10, -59.3 14.2",
}
_MILES = {
    "United Kingdom": _BRITAIN,
    "United States": "-125 48.4, -123.2 48.25, -123.2 49, -95 49, -88.4 48.2, -84.4 46.5, "
    "-82.4 45.3, -82.42 43, -82.5 42.6, -82.93 42.35, -83.07 42.31, -83.15 42, -82.5 41.7, "
    "-78.92 42.85, -79.06 43.1, -79.1 43.45, -76.7 43.6, -74.8 45, -71.5 45, -69.2 47.4, "
    "-67.8 47.1, -67.7 45.7, -66.9 44.8, -80 24.3, -97.1 25.9, -97.5 25.88, -99.1 26.4, "
    "-99.52 27.5, -101.4 29.8, -103.2 29, -106.45 31.75, -108.2 31.78, -108.2 31.33, "
    "-111 31.33, -114.8 32.5, -114.7 32.72, -117.2 32.53, -125 33",
    "Alaska": "-169 52, -141 72",
    "Hawaii": "-161 18, -154 23",
    "Puerto Rico": "-67.5 17.6, -64.2 18.8",
}
_RINGS_NEEDED = 3


def uses_miles(lon: float, lat: float) -> bool:
    """True where speed limits are posted in miles per hour."""
    return _is_in(_MILES, lon, lat)


def driving_side(draft: Draft) -> tuple[Literal["right", "left"], str]:
    """The side that traffic keeps to, and what that was judged by."""
    clockwise = _ring_turns(draft)
    if len(clockwise) >= _RINGS_NEEDED and abs(np.mean(clockwise) - 0.5) > 0.3:
        return ("left" if np.mean(clockwise) > 0.5 else "right"), "the roundabouts"
    return ("left" if _is_in(_LEFT, draft.plane.lon, draft.plane.lat) else "right"), "the location"


def _ring_turns(draft: Draft) -> list[bool]:
    """For each way on a roundabout that bends clearly, whether it bends clockwise."""
    ways, segments = draft.ways, draft.segments
    on_ring = ways.roundabout & ((ways.lanes > 0).sum(axis=1) == 1)
    rows = np.flatnonzero(on_ring[segments.way] & ~draft.run_starts())
    point = draft.xy_m @ [1, 1j]
    step = point[segments.end] - point[segments.start]
    left_rad = np.bincount(
        segments.way[rows], np.angle(step[rows] * step[rows - 1].conj()), len(ways)
    ) * np.where(ways.lanes[:, 0] > 0, 1, -1)
    return (left_rad[np.abs(left_rad) > 0.7] < 0).tolist()


def _is_in(outlines: dict[str, str], lon: float, lat: float) -> bool:
    for outline in outlines.values():
        corners = np.array(outline.replace(",", "").split(), float).reshape(-1, 2)
        shape = shapely.box(*corners.ravel()) if len(corners) == 2 else shapely.Polygon(corners)
        if shapely.contains_xy(shape, lon, lat):
            return True
    return False
