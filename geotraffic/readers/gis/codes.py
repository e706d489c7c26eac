"""The codes that road authorities use for directions and road classes."""

import re
from collections.abc import Collection

from geotraffic.network.road_classes import CONNECTOR, ROAD_CLASSES

_PLAIN_DIRECTIONS = {
    "both": "0 no false b both bothways bothdirections twoway 2way two tw bidirectional bi none "
    "twoways twowaytraffic doublesens",
    "forward": "1 +1 + yes y true ft fromto forward fwd ab oneway 1way with along positive "
    "increasing indirection onewayft onewayfromto onewayforward withdigitized "
    "sensdirect samedirection digitized digitised",
    "backward": "-1 - tf tofrom backward bwd ba reverse reversed against negative decreasing "
    "opposite inoppositedirection onewaytf onewaytofrom onewayreverse "
    "sensinverse againstdigitized oppositedirection",
    "closed": "closed",
}
_DIRECTION_OF = {
    code: direction for direction, codes in _PLAIN_DIRECTIONS.items() for code in codes.split()
}
TRUE = frozenset(["yes", "true", "1", "t", "y", "1.0"])
COMPASS = frozenset("n s e w ne nw se sw nb sb eb wb north south east west".split())  # noqa: SIM905

_NOT_FOR_CARS = (
    r"foot|path|trail|cycle|bike|pedestrian|sidewalk|walkway|steps|stair|bridle|^track|rail|ferry"
    r"|busway|bus guideway|platform|elevator|raceway|^corridor$|^via ferrata$|^services$|rest area"
    r"|river|creek|shoreline|hydro line"
)
_CLASS_WORDS = (
    (r"construction|proposed|planned|abandoned|disused|razed", "construction"),
    (r"centroid|zone connector", CONNECTOR),
    (_NOT_FOR_CARS, "path"),
    (r"ramp|slip", "motorway_link"),
    (r"freeway|interstate|motorway", "motorway"),
    (r"expressway|trunk", "trunk"),
    (r"collector|distributor|tertiary", "tertiary"),
    (r"(principal|major|primary) arterial|highway|primary|^a road", "primary"),
    (r"arterial|secondary|^b road", "secondary"),
    (r"alley|driveway|parking|^service", "service"),
    (r"local|residential|neighbou?rhood|connector", "residential"),
    (r"minor", "unclassified"),
)


def tidy_code(value: str) -> str:
    """A code without its case and spacing, and "1" for "1.0"."""
    code = re.sub(r"[\s_()]|(?<=\w)-", "", value.lower().replace("−", "-"))
    return re.sub(r"(?<=\d)[.,]0+$", "", code)


def decode_directions(codes: Collection[str]) -> dict[str, str]:
    """What each tidy code in a column means, where that is beyond doubt. "" is a blank cell."""
    meaning = {**_DIRECTION_OF, "": "both"}
    if "b" in codes:  # Both, From and Towards the first point. Without B they may be booleans.
        meaning |= {"f": "forward", "t": "backward"}
    elif "r" in codes:
        meaning |= {"f": "forward"}
    if "f" in codes:
        meaning |= {"r": "backward"}
    # N is "no", unless another code stands for two-way: then it is ArcGIS's "no travel".
    arcgis = {"ft", "tf", "f", "t"} & set(codes) and {"b", "both", ""} & set(codes)
    if not arcgis:
        meaning["n"] = "both"
    elif "" not in codes or not {"b", "both"} & set(codes):
        meaning["n"] = "closed"
    return {code: meaning[code] for code in codes if code in meaning}


def decode_class(value: str) -> str | None:
    """The OSM class that a word stands for, "path" for anything not for cars, or None."""
    words = re.sub(r"[\s_-]+", " ", value.lower())
    if words.replace(" ", "_") in ROAD_CLASSES:
        return words.replace(" ", "_")
    return next((name for pattern, name in _CLASS_WORDS if re.search(pattern, words)), None)
