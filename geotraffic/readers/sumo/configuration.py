"""A .sumocfg file: the files of a scenario, and its times."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from geotraffic.common.errors import InputError, located
from geotraffic.readers.sumo.xml_files import elements, number

_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
}
_WITHOUT_EFFECT = {"output", "report", "gui_only", "random_number", "traci_server"}
"""Sections whose options change no car's way or time."""


@dataclass(frozen=True)
class Configuration:
    """Times are on SUMO's clock."""

    net: Path
    demand_files: tuple[Path, ...] = ()
    """The additional files and then the route files, as SUMO loads them."""
    begin_s: float = 0.0
    end_s: float | None = None
    step_s: float = 1.0
    scale: float = 1.0
    unused: tuple[str, ...] = ()
    """The other options."""


def _file(folder: Path, name: str) -> Path:
    spellings = [name, unquote(name), name.replace("\\", "/")]
    paths = [folder / Path(os.path.expandvars(each)).expanduser() for each in spellings]
    return next((each for each in paths if each.exists()), paths[0])


def read_configuration(path: Path) -> Configuration:
    """The options may stand in sections, or not."""
    options = {}
    for section in elements(path):
        for each in section.iter() if section.tag not in _WITHOUT_EFFECT else ():
            value = each.get("value", each.get("v", (each.text or "").strip()))
            if value:
                options[_SYNONYMS.get(each.tag, each.tag)] = value

    def files(option: str) -> list[Path]:
        names = [name.strip() for name in options.pop(option, "").replace(";", ",").split(",")]
        return [_file(path.parent, name) for name in names if name]

    with located(path):
        if len(nets := files("net-file")) != 1:
            raise InputError("it must name one net-file.")
        demand_files = (*files("additional-files"), *files("route-files"))
        given = Element("configuration", options)
        begin_s, end_s = number(given, "begin", 0), number(given, "end", -1, least=-1)
        if 0 <= end_s <= begin_s:
            raise InputError("its end must come after its begin.")
        return Configuration(
            nets[0],
            demand_files,
            begin_s,
            end_s if end_s > 0 else None,
            number(given, "step-length", 1, least=0.001),
            number(given, "scale", 1),
            tuple(sorted(options.keys() - {"begin", "end", "step-length", "scale"})),
        )
