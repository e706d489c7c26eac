"""Puts a result on the map, as the project file in its folder lays it out."""

from __future__ import annotations

import html
import os
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import qgis.utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDateTimeRange,
    QgsInterval,
    QgsMapLayerStyle,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QTimer, QUrl
from qgis.PyQt.QtWidgets import QDockWidget

from . import compat

_RESULT = "geotraffic/result"
_UNIT_S = {"min": 60, "s": 1, "ms": 0.001}


def file_of(layer: Any) -> Path:
    """The file that a layer is read from, if it is."""
    source = layer.source()
    return Path(QUrl(source).toLocalFile() if source.startswith("file:") else source.split("|")[0])


def open_folders(project: Any) -> set[str]:
    """The folders in which a project's layers lie, as `same_form` writes them."""
    layers = project.mapLayers().values() if project else ()
    return {same_form(file_of(each).parent) for each in layers if each.providerType() == "ogr"}


def same_form(path: Path) -> str:
    """One spelling for all the ways to name a folder."""
    return os.path.normcase(os.path.realpath(path))


def layer_sources(folder: Path) -> list[tuple[str, str, bool]]:
    """The title, the source and the visibility of each layer of a result, from the top down."""
    return [
        (
            each.attrib["name"],
            f"{folder}{each.attrib['source'][1:]}",
            "Unchecked" not in each.attrib["checked"],
        )
        for each in ElementTree.parse(folder / "project.qgs").iter("layer-tree-layer")
    ]


def _add_styles(layer: Any, folder: Path, title: str) -> None:
    """Those that the project file has for a layer, beside the one that it opens with."""
    styles = layer.styleManager()
    for each in ElementTree.parse(folder / "project.qgs").iter("maplayer"):
        manager = each.find("map-layer-style-manager")
        if manager is not None and each.findtext("layername") == title:
            styles.renameStyle(styles.currentStyle(), manager.attrib["current"])
            for style in manager.findall("map-layer-style[qgis]"):
                text = ElementTree.tostring(style[0], encoding="unicode")
                styles.addStyle(style.attrib["name"], QgsMapLayerStyle(text))


def _add_layers(project: Any, group: Any, folder: Path) -> list[Any]:
    layers = []
    for title, source, visible in layer_sources(folder):
        layers.append(QgsVectorLayer(source, title, "ogr"))
        layers[-1].loadDefaultStyle()  # the constructor forgets the style's time settings
        _add_styles(layers[-1], folder, title)
        node = group.addLayer(project.addMapLayer(layers[-1], False))
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible and title != "Water and parks")
    return layers


def _set_clock(project: Any, canvas: Any, folder: Path) -> None:
    clock = ElementTree.parse(folder / "project.qgs").find("ProjectTimeSettings")
    if clock is None:
        return
    start, end = (
        QDateTime.fromString(clock.findtext(f"*/{edge}"), Qt.DateFormat.ISODateWithMs)
        for edge in ("start", "end")
    )
    span = QgsDateTimeRange(start, end)
    step_s = float(clock.attrib["timeStep"]) * _UNIT_S[clock.attrib["timeStepUnit"]]
    settings = project.timeSettings()
    settings.setTemporalRange(span)
    settings.setTimeStep(step_s)
    settings.setTimeStepUnit(compat.SECONDS)
    if canvas:
        controller = canvas.temporalController()
        controller.setTemporalExtents(span)
        controller.setFrameDuration(QgsInterval(step_s, compat.SECONDS))
        controller.setNavigationMode(compat.ANIMATED)
        controller.setCurrentFrameNumber(controller.totalFrameCount() // 2)


def _bring_into_view(canvas: Any, layer_id: str, first: bool) -> None:
    project = QgsProject.instance()
    layer = project.mapLayer(layer_id)
    if layer is None:
        return
    if first:
        project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    if first or not canvas.extent().intersects(extent):
        canvas.setExtent(extent)
        canvas.refresh()


def show(project: Any, title: str, folder: Path, beneath: Path | None) -> None:
    """A group on top, in place of earlier results. The layers of `beneath` are in it, but off."""
    root, iface, first = project.layerTreeRoot(), qgis.utils.iface, not project.mapLayers()
    for earlier in root.findGroups():
        if earlier.customProperty(_RESULT):
            earlier.setItemVisibilityChecked(False)
            earlier.setExpanded(False)
    group = root.insertGroup(0, title)
    group.setCustomProperty(_RESULT, str(folder))
    layers = _add_layers(project, group, folder)
    if beneath:
        run = group.addGroup("The run itself")
        _add_layers(project, run, beneath)
        run.setItemVisibilityChecked(False)
        run.setExpanded(False)
    canvas = iface.mapCanvas() if iface and project is QgsProject.instance() else None
    _set_clock(project, canvas, beneath or folder)
    if not canvas:
        return
    top = next(each for each in layers if root.findLayer(each).isVisible())
    iface.setActiveLayer(top)
    # Later than QGIS, which gives an empty project the degrees of its first layer.
    QTimer.singleShot(100, partial(_bring_into_view, canvas, top.id(), first))
    for dock in iface.mainWindow().findChildren(QDockWidget, "Temporal Controller"):
        dock.setVisible(dock.isVisible() or top.temporalProperties().isActive())


def announce(sentence: str, report: Path) -> None:
    """A message above the map, with a link to the report."""
    if qgis.utils.iface:
        link = html.escape(bytes(QUrl.fromLocalFile(str(report)).toEncoded()).decode())
        text = f'{html.escape(sentence)} <a href="{link}">Open the report</a>'
        bar = qgis.utils.iface.messageBar()
        for earlier in bar.items():
            if earlier.title() == "geotraffic":
                bar.popWidget(earlier)
        bar.pushMessage("geotraffic", text, duration=0)
