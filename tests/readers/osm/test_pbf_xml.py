"""OSM files."""

import bz2
import gzip
import subprocess
import sys

import osmium
import pytest
import shapely

from geotraffic.common.bundled import demo_district
from geotraffic.common.errors import InputError
from geotraffic.readers.osm import pbf_xml
from geotraffic.readers.read import read_network
from tests.readers.samples import (
    CROSSROADS,
    arms,
    assert_sound,
    feature,
    geojson_file,
    lonlat,
    osm_file,
    osm_xml,
    said,
)

NAME = 'Töölö, a=b %20% "St" <&> 中'
XML = osm_xml(CROSSROADS, arms({"name": NAME}))
FORMS = {
    "plain.osm": XML.encode(),
    "PACKED.OSM.GZ": gzip.compress(XML.encode()),
    "packed.osm.bz2": bz2.compress(XML.encode()),
    "marked.osm": XML.encode("utf-8-sig"),
    "wide.osm": XML.encode("utf-16"),
    "latin.osm": XML.replace("UTF-8", "ISO-8859-1").encode("latin-1", "xmlcharrefreplace"),
}


@pytest.mark.parametrize("name", [*FORMS, "binary.osm.pbf"])
def test_every_form_of_file_reads_alike(tmp_path, name):
    if name in FORMS:
        (tmp_path / name).write_bytes(FORMS[name])
    else:
        with osmium.SimpleWriter(tmp_path / name) as writer:
            osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(XML.encode(), "osm")), writer)
    network = read_network(tmp_path / name)
    assert list(network.roads.name) == [NAME] * 8
    assert network.roads.length_m == pytest.approx(200, abs=0.02)
    assert "OpenStreetMap" in network.credit


def test_a_raw_file_from_an_editor(tmp_path):
    nodes = {-1: (0, 0), -2: (100, 0), 3: (100, 100)}
    ways = {
        -5: ([-1, -2],),
        6: ([-2, 3],),
        7: ([-1, -2, 3, -1], {"highway": "", "building": "yes"}),
    }
    path = tmp_path / "edited.osm"
    path.write_text(osm_xml(nodes, ways).replace('<way id="6"', "<way id='6' action='delete'"))
    assert list(read_network(path).roads.source_ids) == ["-5", "-5"]


def test_ways_before_nodes_and_twice(tmp_path):
    head, root, *body, tail = XML.splitlines()
    (tmp_path / "a.osm").write_text("\n".join([head, root, *body[::-1], *body, tail]), "utf-8")
    network = read_network(tmp_path / "a.osm")
    assert len(network.roads) == 8 and "repeat" not in said(network)


def test_coordinates_on_the_ways(tmp_path):
    (tmp_path / "a.osm").write_text(
        '<osm version="0.6"><way id="1"><nd ref="1" lat="0" lon="0"/><nd ref="2" lat="0" '
        'lon="0.001"/><tag k="highway" v="primary"/></way></osm>'
    )
    assert read_network(tmp_path / "a.osm").roads.length_m == pytest.approx(111.319, abs=0.001)


def test_a_way_is_cut_where_its_nodes_are_missing(tmp_path):
    nodes = {1: (0, 0), 2: (100, 0), 4: (300, 0), 5: (450, 0)}
    network = read_network(osm_file(tmp_path, nodes, {1: ([1, 2, 3, 4, 5], {"oneway": "yes"})}))
    assert network.roads.length_m == pytest.approx([100, 150], abs=0.02)
    assert network.junctions.at_boundary[1:3].all()
    assert "nodes are missing" in said(network) and "cannot be reached" in said(network)


@pytest.mark.parametrize("by_polygon", [False, True])
def test_clipping_cuts_roads_on_the_edge(tmp_path, by_polygon):
    square = [[(-50, -50), (50, -50), (50, 50), (-50, 50), (-50, -50)]]
    area = geojson_file(tmp_path, [feature(square, "Polygon")])
    options = {"clip": area} if by_polygon else {"bbox": (*lonlat(-50, -50), *lonlat(50, 50))}
    network = read_network(osm_file(tmp_path, CROSSROADS, arms()), **options)
    assert network.roads.length_m == pytest.approx([50] * 8, abs=0.02)
    assert network.junctions.at_boundary.sum() == 4
    assert_sound(network)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.osm.pbf", None, "no such file"),
        ("a.osm.pbf", b"", "empty"),
        ("a.osm.pbf", demo_district().read_bytes()[:30_000], "truncated"),
        ("a.osm.pbf", b"<html>Not found</html>", "not OpenStreetMap"),
        ("a.osm", XML.encode()[:-40], "truncated"),
        ("a.osm.gz", FORMS["PACKED.OSM.GZ"][:-30], "truncated"),
        ("a.osm", osm_xml(CROSSROADS, {}).encode(), "no roads"),
        ("a.osm", osm_xml({}, arms()).encode(), "nodes are missing"),
        ("a.osm", osm_xml(CROSSROADS, arms({"highway": "footway"})).encode(), "no roads for cars"),
        (
            "a.osm",
            XML.replace("</osm>", "<remark>runtime error</remark></osm>").encode(),
            "incomplete",
        ),
        ("a.graphml", b"<graphml><graph", "truncated"),
        ("a.docx", b"words", "not a known kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_name_the_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_network(tmp_path / name)


def test_a_small_file_that_unpacks_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(pbf_xml, "MAX_TEXT_BYTES", 1_000_000)
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(b" " * 9_000_000))
    with pytest.raises(InputError, match="more than 1 MB"):
        read_network(tmp_path / "a.osm.gz")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bbox": (60, 24, 61, 25)}, "longitude comes first"),
        ({"bbox": (25, 60, 24, 61)}, "west below east"),
        ({"snap_m": -1}, "snap_m"),
        ({"columns": {"lane": "N"}}, 'Did you mean "lanes"'),
        ({"crs": 3067}, "for GIS layers"),
        ({"place": "Kallio"}, "only one"),
    ],
)
def test_bad_options_name_the_cure(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read_network(osm_file(tmp_path, CROSSROADS, arms()), **options)


def test_the_sea_is_on_the_right_of_the_coastline(tmp_path):
    nodes = CROSSROADS | {6: (100, -300), 7: (100, -50), 8: (300, -50)}
    ways = arms() | {60: ([6, 7, 8], {"highway": "", "natural": "coastline"})}
    backdrop = read_network(osm_file(tmp_path, nodes, ways)).backdrop
    assert list(backdrop.kind) == ["water"]
    assert shapely.contains_xy(backdrop.geometry[0], *lonlat(150, -100))


def test_the_bundled_district_needs_no_heavy_library():
    network = read_network(demo_district())
    assert_sound(network)
    assert {"Mannerheimintie", "Pohjoisesplanadi"} <= set(network.roads.name)
    assert set(network.backdrop.kind) == {"water", "park"}
    script = (
        "import sys; from geotraffic.common import bundled; from geotraffic.readers import read;"
        "read.read_network(bundled.demo_district());"
        "print({'pandas', 'pyogrio', 'osmnx', 'networkx', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
