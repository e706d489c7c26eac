"""The algorithm that makes a base."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from . import compat, showing
from .algorithm import Algorithm, summary_of
from .inputs import Inputs, wgs84

_OSM_SUFFIXES, _TABLE_SUFFIXES = (".pbf", ".osm"), (".csv", ".tsv", ".txt", ".xlsx")
_COLUMNS = {
    "LANES_FIELD": ("lanes", "lanes, both ways together"),
    "SPEED_FIELD": ("speed", "speed limits"),
}


class Simulate(Algorithm):
    """Simulates an hour of traffic, and puts it on the map to play with the Temporal Controller.

    Give a line layer, an OpenStreetMap file or a SUMO scenario. With only an extent, the roads in
    it are downloaded from OpenStreetMap. An extent also clips a layer or an OpenStreetMap file.

    Without counts or trips, the demand is made up from the roads. It then shows where queues are
    likely, not how long they really are.

    Read any warnings in the log. The report says what was guessed. The first run takes half
    a minute longer than later ones. Choose a result folder if you want to keep the result.
    """

    key, title = "simulate", "Simulate"

    def add_inputs(self) -> None:
        def file(name: str, label: str, kinds: str, advanced: bool = False) -> None:
            kinds += ";;All files (*.*)"
            parameter = QgsProcessingParameterFile(name, label, optional=True, fileFilter=kinds)
            self.add(parameter, advanced=advanced)

        self.add_layer("ROADS", "Roads", compat.LINES)
        kinds = "OpenStreetMap or SUMO (*.pbf *.osm *.gz *.bz2 *.sumocfg *.net.xml)"
        file("OSM_FILE", "Or an OpenStreetMap file or a SUMO scenario", kinds)
        self.add(QgsProcessingParameterExtent("EXTENT", "Or an extent to download", optional=True))
        self.add(QgsProcessingParameterString("START", "Start, like 08:00", optional=True))
        self.add_number("DURATION_MIN", "Minutes to simulate", None, 0.1)
        self.add(QgsProcessingParameterBoolean("DAY", "Or simulate a usual weekday", False, True))
        self.add_number("DEMAND_SCALE", "Multiply the demand by", None, 0.0)
        self.add_layer("COUNTS", "Traffic counts", compat.ANY_TABLE)
        file("TRIPS", "Trip table", "Tables (*.csv *.xlsx *.omx)")
        self.add_layer("ZONES", "Zones of the trip table", compat.ANY_TABLE, advanced=True)
        self.add_layer("SIGNALS", "Points at signals", compat.POINTS)
        label = "Give a signal to busy crossings that probably have one"
        self.add(QgsProcessingParameterBoolean("GUESS_SIGNALS", label, False, True))
        file("SIGNAL_PLANS", "Signal plans", "Plans (*.toml)", advanced=True)
        for name, (_, label) in _COLUMNS.items():
            field = QgsProcessingParameterField(
                name, f"Field of {label}", None, "ROADS", optional=True
            )
            self.add(field, advanced=True)

    def look_at_project(self, project: Any) -> None:
        """Files that geotraffic reads better than QGIS does are passed on as they are."""
        self._files = {}
        for name, suffixes in (("ROADS", _OSM_SUFFIXES), ("COUNTS", _TABLE_SUFFIXES)):
            value = self.values.get(name)
            is_named = isinstance(value, str) and value.lower().endswith(suffixes)
            if is_named and Path(str(value)).is_file():
                self._files[name] = Path(str(value)).absolute()
            elif name == "ROADS" and not isinstance(value, QgsProcessingFeatureSourceDefinition):
                layer = self.parameterAsVectorLayer(self.values, name, self.context)
                whole = layer and not (layer.isModified() or layer.subsetString())
                if whole and showing.file_of(layer).suffix.lower() in suffixes:
                    self._files[name] = showing.file_of(layer)

    def _box(self) -> list[float] | None:
        if not self.values.get("EXTENT"):
            return None
        box = self.parameterAsExtent(self.values, "EXTENT", self.context, wgs84())
        edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return [round(each, 7) for each in edges]

    def fill(self, inputs: Inputs) -> list[Any]:
        roads, counts = (
            self._files.get(name) or inputs.copy(self.source(name)) for name in ("ROADS", "COUNTS")
        )
        if roads and self.file("OSM_FILE"):
            raise QgsProcessingException("Give either a layer of roads or an OSM file, not both.")
        if not (roads or self.file("OSM_FILE") or self._box()):
            raise QgsProcessingException("Give a layer of roads, an OSM file or an extent.")
        inputs.keys = {
            "network": roads or self.file("OSM_FILE"),
            "bbox": self._box(),
            "start": self.text("START"),
            "duration_min": self.number("DURATION_MIN"),
            "signals": inputs.copy(self.source("SIGNALS")),
            "guess_signals": self.parameterAsBoolean(self.values, "GUESS_SIGNALS", self.context)
            or None,
            "signal_plans": self.file("SIGNAL_PLANS"),
            "demand.scale": self.number("DEMAND_SCALE"),
            "demand.counts": counts,
            "demand.trips": self.file("TRIPS"),
            "demand.zones": inputs.copy(self.source("ZONES")),
            **{f"columns.{key}": self.text(name) for name, (key, _) in _COLUMNS.items()},
        }
        return (
            ["run", "--day"]
            if self.parameterAsBoolean(self.values, "DAY", self.context)
            else ["run"]
        )

    def loaded(self, project: Any) -> None:
        self.make_latest_base(project)

    def headline(self) -> tuple[str, str]:
        summary = summary_of(self.folder)
        trips, delay_h = summary["vehicles"]["demanded"], summary["delay_h"]
        made_up = summary["demand"]["source"] == "synthetic" and not summary["demand"]["calibrated"]
        return (
            f"Traffic: {summary['name']}",
            f"{trips:,.0f} {'synthetic ' * made_up}trips lose {delay_h:,.1f} hours.",
        )
