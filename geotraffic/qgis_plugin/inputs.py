"""An ordinary scenario file, with copies of the layers that it names beside it."""

from __future__ import annotations

import json
import re
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from . import compat

SCENARIO = "scenario.toml"


def wgs84() -> Any:
    """Longitude and latitude."""
    return QgsCoordinateReferenceSystem("EPSG:4326")


def numbered(path: Path, is_free: Any) -> Path:
    """The first of name, name-2, name-3 and so on that will do."""
    others = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in count(2))
    return path if is_free(path) else next(filter(is_free, others))


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key} = {_toml(each)}" for key, each in value.items() if each is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    value = value.as_posix() if isinstance(value, Path) else value
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


class Inputs:
    """A new folder within the output's, so that an earlier run keeps its own."""

    def __init__(self, output: Path, context: Any) -> None:
        self.folder = numbered(output / "inputs", lambda path: not path.exists())
        self.folder.mkdir(parents=True)
        self.keys: dict[str, Any] = {}
        """Those of None are left out. A key of a table is written like "demand.scale"."""
        self.entries: list[tuple[str, dict[str, Any]]] = []
        """Each with its kind, such as "change"."""
        self._context = context

    def copy(self, source: Any, name: str = "") -> str | None:
        """Write the features as they are now, with unsaved edits, and return the file's name."""
        if source is None:
            return None
        label, kind = source.sourceName(), source.wkbType()
        placed = QgsWkbTypes.displayString(kind) != "NoGeometry"
        if placed and not source.sourceCrs().isValid():
            raise QgsProcessingException(
                f'The layer "{label}" has no coordinate system. Set it in the layer\'s properties.'
            )
        stem = re.sub(r"[^\w\- ]+", " ", name or label).strip()[:60] or "layer"
        path = self.folder / f"{stem}.{'geojson' if placed else 'csv'}"
        path = numbered(path, lambda each: not each.exists())
        options = QgsVectorFileWriter.SaveVectorOptions()
        transforms = self._context.transformContext()
        options.driverName, options.fileEncoding = "GeoJSON" if placed else "CSV", "UTF-8"
        writer = QgsVectorFileWriter.create(
            str(path), source.fields(), QgsWkbTypes.linearType(kind), wgs84(), transforms, options
        )
        request, written = QgsFeatureRequest().setDestinationCrs(wgs84(), transforms), 0
        for feature in source.getFeatures(request, compat.ANY_GEOMETRY):
            geometry = feature.geometry()
            geometry.convertToStraightSegment()
            feature.setGeometry(geometry)
            if not writer.addFeature(feature):
                raise QgsProcessingException(f'"{label}" cannot be copied: {writer.errorMessage()}')
            written += 1
        del writer  # which closes the file
        if not written:
            raise QgsProcessingException(
                f'The layer "{label}" has no features, or none is selected.'
            )
        return path.name

    def write(self, more: str) -> Path:
        """Write the scenario, with some text of the user's in it."""
        lines = [f"# Written in QGIS. To repeat it: geotraffic run {SCENARIO}"]
        theirs = more.splitlines()
        for key, value in self.keys.items():
            table, _, name = key.rpartition(".")
            headers = [k for k, line in enumerate(theirs) if line.strip() == f"[{table}]"]
            if value is not None and headers:  # a table may be declared only once
                theirs.insert(headers[0] + 1, f"{name} = {_toml(value)}")
            elif value is not None:
                lines.append(f"{key} = {_toml(value)}")
        lines += ["", *theirs] if theirs else []
        for kind, entry in self.entries:
            pairs = (f"{key} = {_toml(each)}" for key, each in entry.items() if each is not None)
            lines += ["", f"[[{kind}]]", *pairs]
        path = self.folder / SCENARIO
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return path
