"""The QGIS plugin. It writes scenarios, runs geotraffic on them, and loads what comes back.

It imports only QGIS and the standard library, as QGIS's Python may be as old as 3.7.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """What QGIS calls to load the plugin."""
    from .plugin import Plugin

    return Plugin(iface)
