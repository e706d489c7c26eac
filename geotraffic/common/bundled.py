"""The files that come with the package. `data/README.md` has their sources and licences."""

from pathlib import Path


def bundled(name: str) -> Path:
    """The path of a file, whether the package is installed or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "data" / name
    return in_wheel if in_wheel.exists() else package.parent / "data" / name


def demo_district() -> Path:
    """The OpenStreetMap extract of central Helsinki."""
    return bundled("Helsinki.osm.pbf")
