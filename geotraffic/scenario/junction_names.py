"""Junctions that a user names in a few words, outside a scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.network.model import Network
from geotraffic.readers.gis.files import read_layer
from geotraffic.readers.gis.shapes import read_area
from geotraffic.scenario.files import validate
from geotraffic.scenario.schema import Selector
from geotraffic.scenario.selection import Finder


def junctions_named(network: Network, named: Any) -> Array:
    """A mask of the junctions on a selector's roads, or of those that some words name.

    A word is a junction's id, a road's id, a street's name, or a file of an area or of lines.
    """
    finder, roads, junctions = Finder(network), network.roads, network.junctions
    mask = np.zeros(len(junctions), bool)
    single = isinstance(named, str | int | PathLike | Mapping)
    for each in [named] if single else named:
        word = str(each)
        if isinstance(each, Mapping):
            rows = finder.roads(validate(Selector, each))
        elif word in junctions.junction_id:
            mask |= junctions.junction_id == word
            continue
        elif word in roads.road_id:
            rows = finder.with_ids([word])
        elif word not in roads.name and (isinstance(each, PathLike) or Path(word[:250]).is_file()):
            if not len(read_layer(Path(word), ("Polygon", "Line"), []).parts(1)[0]):
                mask |= shapely.intersects_xy(read_area(Path(word)), junctions.lon, junctions.lat)
                continue
            rows = finder.roads(Selector(along=Path(word)))
        else:
            rows = finder.roads_named(word)
        mask[roads.start[rows]] = mask[roads.end[rows]] = True
    return mask
