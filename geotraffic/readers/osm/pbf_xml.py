"""OSM files in PBF and XML.

Asking osmium for each object costs ten times as much as having it write the wanted ones as
lines of text (its OPL format) and splitting those.
"""

import bz2
import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.text import MAX_TEXT_BYTES, check_file, decode
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log
from geotraffic.readers.osm.backdrop import AREA_TAGS, make_backdrop
from geotraffic.readers.tagged_lines import OSM_CREDIT, TaggedLines, check_size
from geotraffic.readers.tags import turn_restrictions
from geotraffic.readers.tags.access import Tags
from geotraffic.readers.tags.traffic_controls import NODE_KEYS

MAX_PBF_BYTES = 1_000_000_000
SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".xml", ".xml.gz", ".xml.bz2")

_ESCAPE = re.compile(r"%([0-9a-f]+)%")
_DELETED = re.compile(
    r"<(node|way|relation)\b[^<>]*\b(?:action=.delete.|visible=.false.)[^<>]*?(?:/>|>.*?</\1>)",
    re.S,
)
_CHUNK_BYTES = 4_000_000
_NODE, _WAY, _RELATION = osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION

Bounds = tuple[float, float, float, float]


def read_osm_file(path: Path, bounds: Bounds | None, log: Log) -> TaggedLines:
    """The streets in a file, or those of them that come near a box."""
    check_file(path, MAX_PBF_BYTES)
    if path.suffix.lower() == ".pbf":
        return read_osm(osmium.io.File(str(path.absolute()), "pbf"), str(path), bounds, log)
    text = _xml(path, log)
    if remark := re.search(r"<remark>([^<]*)", text[-5000:]):
        raise incomplete(str(path), remark[1])
    return read_osm(xml_source(text), str(path), bounds, log)


def incomplete(label: str, remark: str) -> InputError:
    """Overpass ends a reply with a remark when it has given up part of the way through."""
    return InputError(
        f'{label} is incomplete. The server said: "{remark.strip()[:200]}" '
        "Ask for a smaller area, or try again later."
    )


def xml_source(text: str) -> Any:
    """OSM XML as something osmium can read, without the objects that an editor has deleted."""
    if "delete" in text or "false" in text:
        text = _DELETED.sub("", text)
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    return osmium.io.FileBuffer(text.encode(), "osm")


def _xml(path: Path, log: Log) -> str:
    with path.open("rb") as file:
        start = file.read(3)
    unpack: Any = gzip.open if start[:2] == b"\x1f\x8b" else bz2.open if start == b"BZh" else open
    try:
        with unpack(path, "rb") as file:
            data = bytearray()
            while (chunk := file.read(_CHUNK_BYTES)) and len(data) <= MAX_TEXT_BYTES:
                data += chunk
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or truncated ({error}). Download it again.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} holds more than {MAX_TEXT_BYTES / 1e6:,.0f} MB of XML. Cut it down to the "
            "area of study, or convert it to .osm.pbf."
        )
    if declared := re.match(rb"<\?xml[^>]*encoding=.((?:iso-8859|windows)-\d+)", data, re.I):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeDecodeError):
            pass  # The declaration is wrong, so the encoding is detected like any other.
    return decode(bytes(data), str(path), log.warnings)


def read_osm(source: Any, label: str, bounds: Bounds | None, log: Log) -> TaggedLines:
    """The streets, controls, restrictions, water and parks in an osmium file or buffer."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return _Extract(source, label, Path(folder) / "part.opl").read(bounds, log)
        except InputError:
            raise
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{label} is truncated, damaged or not OpenStreetMap data ({error}). "
                "Download or export it again."
            ) from None


class _Extract:
    def __init__(self, source: Any, label: str, scratch: Path) -> None:
        self.source, self.label, self.scratch = source, label, scratch
        self.locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self.locations.ignore_errors()
        self.locate = [self.locations]
        self.new_nodes: dict[int, tuple[float, float]] | None = None

    def read(self, bounds: Bounds | None, log: Log) -> TaggedLines:
        key_filter, tag_filter = osmium.filter.KeyFilter, osmium.filter.TagFilter
        node_tags = {
            int(row[0]): _tags(row[1])
            for rows in self.rows(_NODE, self.locations, key_filter(*NODE_KEYS))
            for row in rows
        }
        if self.ways_carry_locations():
            self.locate = []
        ids, tags, line, node, lonlat = self.ways(bounds, key_filter("highway"))

        if bounds is not None and not ids:
            raise InputError(
                f"{self.label} has no roads within the area to clip to. Check the area: a bbox is "
                "west, south, east, north, so longitude comes first."
            )

        restrictions, areas = [], []
        for rows in self.rows(_RELATION, key_filter("restriction", "type")):
            for _, text, listed in rows:
                if "restriction" in text or "multipolygon" in text:
                    found = _tags(text), re.findall(r"([nwr])(-?\d+)@([^,\n]*)", listed)
                    restrictions += turn_restrictions.restrictions(*found)
                    areas += [found] if set(found[0].items()) & AREA_TAGS.keys() else []
        members = {int(ref) for _, listed in areas for kind, ref, _ in listed if kind == "w"}
        outlines = [self.ways(bounds, tag_filter(*AREA_TAGS))]
        if members := {ref for ref in members if 0 < ref < 2**32}:
            outlines.append(self.ways(None, osmium.filter.IdFilter(members)))

        log.notes.append(f"Read {counted(len(ids), 'OpenStreetMap way')} from {self.label}.")
        return TaggedLines(
            self.label,
            *(ids, tags, line, node, lonlat),
            node_tags=node_tags,
            restrictions=restrictions,
            osm_nodes=True,
            credit=OSM_CREDIT,
            backdrop=make_backdrop(outlines, areas, lonlat),
        )

    def rows(self, kinds: Any, *handlers: Any) -> Iterator[list[list[str]]]:
        """Batches of the objects that pass the handlers: id, tags, and place, nodes or members."""
        target = osmium.io.File(str(self.scratch), "opl,add_metadata=false,locations_on_ways=true")
        with (
            osmium.SimpleWriter(target, overwrite=True) as writer,
            osmium.io.Reader(self.source, kinds) as reader,
        ):
            osmium.apply(reader, *handlers, writer)
        with self.scratch.open(encoding="utf-8", errors="replace", newline="\n") as file:
            while lines := file.readlines(_CHUNK_BYTES):
                yield [line[1:].split(" ", 2) for line in lines]

    def ways_carry_locations(self) -> bool:
        """True for files like Overpass's `out geom`, which have coordinates on the ways."""
        with osmium.io.Reader(self.source, _WAY) as reader:
            ways = osmium.OsmFileIterator(reader)
            way: Any = next(ways, None)  # Valid only while its iterator lives.
            return way is not None and any(node.location.valid() for node in way.nodes)

    def ways(
        self, bounds: Bounds | None, wanted: Any
    ) -> tuple[list[str], list[Tags], Array, Array, Array]:
        ids: list[str] = []
        tags: list[Tags] = []
        seen: set[str] = set()
        sizes, points, parsed = [np.empty(0, np.int64)], [np.empty((0, 3))], {}
        for batch in self.rows(_WAY, wanted, *self.locate):
            rows = [row for row in {row[0]: row for row in batch}.values() if row[0] not in seen]
            size = np.array([row[2].count("n") for row in rows], np.int64)
            text = "".join(row[2] for row in rows).replace("xy", " NaN NaN")
            text = text.replace("\nN", " ").translate(str.maketrans("nxy,", "    "))
            numbers = np.fromstring(text[1:], sep=" ")[: 3 * size.sum()].reshape(-1, 3)
            keep = _near(bounds, size, numbers[:, 1:])
            for row in (row for row, near in zip(rows, keep.tolist(), strict=True) if near):
                if row[1] not in parsed:
                    parsed[row[1]] = _tags(row[1])
                ids.append(row[0])
                tags.append(parsed[row[1]])
                seen.add(row[0])
            sizes.append(size[keep])
            points.append(numbers[np.repeat(keep, size)])
            check_size(self.label, len(ids), sum(map(len, points)))
        numbers = np.concatenate(points)
        node, lonlat = numbers[:, 0].astype(np.int64), numbers[:, 1:]
        for at in np.flatnonzero((node < 0) & np.isnan(lonlat[:, 0])):
            lonlat[at] = self.new_node(node[at])
        return ids, tags, np.repeat(np.arange(len(ids)), np.concatenate(sizes)), node, lonlat

    def new_node(self, node: int) -> tuple[float, float]:
        """The place of a node with a negative id: editors make those; osmium skips them."""
        if self.new_nodes is None:
            self.new_nodes = {
                int(row[0]): (float(place[1]), float(place[2]))
                for rows in self.rows(_NODE)
                for row in rows
                if row[0][0] == "-" and (place := re.match(r"x(\S+) y(\S+)", row[2]))
            }
        return self.new_nodes.get(node, (np.nan, np.nan))


def _near(bounds: Bounds | None, size: Array, lonlat: Array) -> Array:
    """False for ways that lie wholly to one side of the box."""
    keep = np.ones(len(size), bool)
    if bounds is not None:
        way = np.repeat(np.arange(len(size)), size)
        for beyond in np.hstack([lonlat < bounds[:2], lonlat > bounds[2:]]).T:
            keep &= np.bincount(way, beyond, len(size)) < size
    return keep


def _tags(field: str) -> Tags:
    """Tags from OPL's "Tkey=value,key=value", in which other such characters are escaped."""
    parts = field[1:].replace(",", "=").split("=")
    if "%" in field:
        parts = [_ESCAPE.sub(_unescape, part) if "%" in part else part for part in parts]
    return dict(zip(parts[::2], parts[1::2], strict=False))


def _unescape(match: re.Match[str]) -> str:
    return chr(int(match[1], 16))
