"""The district that comes with the package."""

from pathlib import Path


def demo_district() -> Path:
    """The OpenStreetMap extract of central Helsinki."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "data" / "Helsinki.osm.pbf"
    return in_wheel if in_wheel.exists() else package.parent / "data" / in_wheel.name
