"""The JSON that Overpass servers reply with."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from geotraffic.common.errors import InputError
from geotraffic.network.draft import Log
from geotraffic.readers.osm.pbf_xml import incomplete, read_osm, xml_source
from geotraffic.readers.tagged_lines import TaggedLines

_KINDS = ("node", "way", "relation")


def is_overpass_json(document: Any) -> bool:
    """True for a reply from Overpass, as opposed to GeoJSON."""
    return isinstance(document, dict) and isinstance(document.get("elements"), list)


def read_overpass_json(document: dict[str, Any], label: str, log: Log) -> TaggedLines:
    """Rewrite the elements as OSM XML, so that they are read exactly as a file is."""
    if remark := document.get("remark"):
        raise incomplete(label, str(remark))
    try:
        root = Element("osm", version="0.6")
        root.extend([_element(item) for item in document["elements"] if item["type"] in _KINDS])
        text = tostring(root, "unicode")
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{label} is not valid Overpass JSON ({error!r}). Fetch it again."
        ) from None
    return read_osm(xml_source(text), label, None, log)


def _element(item: dict[str, Any]) -> Element:
    def attributes(source: dict[str, Any], *keys: str) -> dict[str, str]:
        return {key: str(source[key]) for key in keys if key in source}

    element = Element(item["type"], attributes(item, "id", "lat", "lon"))
    refs = item.get("nodes", [])
    for ref, place in zip(refs, item.get("geometry") or [None] * len(refs), strict=True):
        SubElement(element, "nd", attributes(place or {}, "lat", "lon"), ref=str(ref))
    for member in item.get("members", []):
        SubElement(element, "member", attributes(member, "type", "ref", "role"))
    for key, value in item.get("tags", {}).items():
        SubElement(element, "tag", k=key, v=str(value))
    return element
