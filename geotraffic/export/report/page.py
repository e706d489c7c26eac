"""The folium map, and the page around it.

folium passes what its elements render through Jinja a second time, which would run street names
as template code. So all of our text enters the document through `_Verbatim`.
"""

import base64
import re
from pathlib import Path
from typing import Any

import folium
from branca.element import CssLink, Element, JavascriptLink
from xstatic.pkg import leaflet

from geotraffic.common.version import __version__
from geotraffic.export.report.content import MapContent
from geotraffic.export.report.payload import to_script
from geotraffic.export.templating import render

ASSETS = Path(__file__).with_name("assets")
LEAFLET = Path(leaflet.BASE_DIR)
MAP_PLACE = "<!-- map -->"
"""Where a page's template wants the map."""


def folium_map(content: MapContent) -> folium.Map:
    """A map that holds its data and its scripts."""
    plane = content.network.plane
    result = folium.Map(
        location=(plane.lat, plane.lon), tiles=None, zoom_control=False, font_size="13px"
    )
    result.options |= {"zoom_snap": 0.1, "max_zoom": 20, "track_resize": False}
    result.default_js, result.default_css = [], []
    result.glyphicons_css = ""
    result.add_child(_Traffic(content))
    return result


def write_report(folder: Path, content: MapContent, template: str, **values: Any) -> None:
    """Write `report.html`: the page that `template` makes of `values`, with the map in it."""
    page = render(template, network=content.network, version=__version__, **values)
    head, body = page.split("</head>")
    before, after = body.split(MAP_PLACE)
    result = folium_map(content)
    result._id = "report"  # in place of a random one, so that equal runs give equal files
    root: Any = result.get_root()
    root.html.add_child(_Verbatim(before))
    root.render()  # puts the map's own parts in place, for ours to follow
    root.html.add_child(_Verbatim(after))
    css = _asset("page.css", "tables.css", "print.css")
    root.header.add_child(_Verbatim(f"{head}<style>{css}</style>"))
    text = root.render().replace("<html>", '<html lang="en">', 1)
    (folder / "report.html").write_text(text, "utf-8")


class _Verbatim(Element):
    """Text that is written as it is."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Traffic(Element):
    """Adds Leaflet, our scripts and the data to the document of its map."""

    def __init__(self, content: MapContent) -> None:
        super().__init__()
        self.head = _Verbatim(
            f"<style>{_leaflet_css()}{_asset('map.css', 'panel.css')}</style>"
            f"<script>{_leaflet_js()}</script>"
        )
        self.program, self.data = _bundle("main.js"), to_script(content)

    def render(self, **kwargs: Any) -> str:
        root: Any = self.get_root()
        parent: Any = self._parent
        root.header.add_child(self.head, name="leaflet")
        if len(parent._children) > 1:  # the user's own layers need folium's usual libraries
            scripts = [(name, JavascriptLink(url)) for name, url in folium.Map.default_js]
            styles = [(name, CssLink(url)) for name, url in folium.Map.default_css]
            for name, link in (*scripts, *styles):
                if not name.startswith("leaflet"):
                    root.header.add_child(link, name=name)
        call = f"start({parent.get_name()}, {self.data});"
        script = f'(() => {{\n"use strict";\n{self.program}\n{call}\n}})();'
        root.script.add_child(_Verbatim(script), name=self.get_name())
        return ""


def _asset(*names: str) -> str:
    return "".join((ASSETS / name).read_text("utf-8") for name in names)


def _bundle(entry: str) -> str:
    """A JavaScript module and those it imports as one script: pages on disk cannot import."""
    statement = re.compile(r'^import [^;]+ from "\./(.+)";$', re.MULTILINE)
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in modules:
            text = _asset(name)
            for imported in statement.findall(text):
                add(imported)
            modules[name] = re.sub(r"(?m)^export ", "", statement.sub("", text))

    add(entry)
    return "\n".join(modules.values())


def _image_uri(name: str) -> str:
    picture = (LEAFLET / "images" / name).read_bytes()
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _leaflet_css() -> str:
    css = (LEAFLET / "leaflet.css").read_text("utf-8")
    return re.sub(r"images/([\w-]+\.png)", lambda found: _image_uri(found[1]), css)


def _leaflet_js() -> str:
    script = re.sub(r"//# sourceMappingURL=.*", "", (LEAFLET / "leaflet.js").read_text("utf-8"))
    icon, shadow = _image_uri("marker-icon-2x.png"), _image_uri("marker-shadow.png")
    return (
        f'{script}\nL.Icon.Default.imagePath = "";\nL.Icon.Default.mergeOptions('
        f'{{iconUrl: "{icon}", iconRetinaUrl: "", shadowUrl: "{shadow}"}});'
    )
