"""Makes regions.geojson from the borders of the npm package @rapideditor/country-coder.

Usage: python data/cut_regions.py path/to/package/src/data/borders.json
"""

import json
import sys
from pathlib import Path

import shapely
from shapely.geometry import mapping, shape

if __name__ == "__main__":
    borders = json.loads(Path(sys.argv[1]).read_text("utf-8"))["features"]
    features = []
    for name, key, value in ("left", "driveSide", "left"), ("mph", "roadSpeedUnit", "mph"):
        parts = [
            shapely.make_valid(shape(each["geometry"]))
            for each in borders
            if each["geometry"] and each["properties"].get(key) == value
        ]
        area = mapping(shapely.union_all(parts, grid_size=1e-5))
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": area})
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    Path(__file__).with_name("regions.geojson").write_text(text + "\n", "utf-8")
