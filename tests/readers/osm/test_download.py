"""Downloads, from a mock of Overpass and Nominatim on this machine."""

import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from geotraffic.common.errors import InputError
from geotraffic.readers.osm import download
from geotraffic.readers.read import read_network
from tests.readers.samples import CROSSROADS, arms, feature, lonlat, moves, restriction, said

BOX = (*lonlat(-100, -100), *lonlat(100, 100))
MEMBERS, TAGS = restriction("no_left_turn", 20, 1, 50)
ELEMENTS = [
    *(
        {"type": "node", "id": node, **dict(zip(("lon", "lat"), lonlat(*at), strict=True))}
        for node, at in CROSSROADS.items()
    ),
    *(
        {"type": "way", "id": way, "nodes": nodes, "tags": tags}
        for way, (nodes, tags) in arms({"highway": "primary"}).items()
    ),
    {
        "type": "relation",
        "id": 1,
        "tags": TAGS,
        "members": [dict(zip(("type", "ref", "role"), item, strict=True)) for item in MEMBERS],
    },
]
GOOD = 200, json.dumps({"elements": [*ELEMENTS, {"type": "count", "id": 0}]})
SILENT = 0, ""


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        address = urlsplit(self.path)
        self.server.asked.append((address.path, parse_qs(body or address.query)))
        replies = self.server.replies
        status, text, *retry_after = replies.pop(0) if len(replies) > 1 else replies[0]
        if (status, text) == SILENT:
            self.server.finished.wait(30)
            return
        self.send_response(status)
        for value in retry_after:
            self.send_header("Retry-After", value)
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    mock = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    mock.asked, mock.replies, mock.finished = [], [GOOD], threading.Event()
    url = f"http://127.0.0.1:{mock.server_port}"
    monkeypatch.setenv("GEOTRAFFIC_OVERPASS_URL", f"{url}/api")
    monkeypatch.setenv("GEOTRAFFIC_NOMINATIM_URL", url)
    monkeypatch.setenv("GEOTRAFFIC_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    mock.waits_s = []  # the clock moves on by each wait, and nobody sleeps
    clock = SimpleNamespace(
        sleep=mock.waits_s.append,
        monotonic=lambda: time.monotonic() + sum(mock.waits_s),
        time=time.time,
    )
    monkeypatch.setattr(download, "time", clock)
    threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
    yield mock
    mock.finished.set()
    mock.shutdown()
    mock.server_close()


def test_a_box_is_downloaded_once_and_clipped(server):
    for _ in range(2):
        network = read_network(bbox=BOX)
        assert network.roads.length_m == pytest.approx([100] * 8, abs=0.05)
        assert ("20", "50") not in moves(network) and ("20", "40") in moves(network)
    assert [path for path, _ in server.asked] == ["/api/interpreter"]


def test_a_damaged_cache_is_fetched_again(server):
    read_network(bbox=BOX)
    for file in download.cache_folder().iterdir():
        file.write_text('{"elements": [')
    assert len(read_network(bbox=BOX).roads) == 8


def test_a_place_is_only_ever_text(server):
    place = 'Kallio"];out;&q=x'
    square = feature([[(-50, -50), (50, -50), (50, 50), (-50, 50), (-50, -50)]], "Polygon")
    matches = [{"geojson": feature((0, 0), "Point")["geometry"]}, {"geojson": square["geometry"]}]
    server.replies = [(200, json.dumps(matches)), GOOD]
    network = read_network(place=place)
    assert network.name == place
    assert network.roads.length_m == pytest.approx([50] * 8, abs=0.05)
    assert server.asked[0][1]["q"] == [place] and "Kallio" not in server.asked[1][1]["data"][0]


def test_a_server_is_left_alone_for_as_long_as_it_asks(server):
    in_a_minute = formatdate(time.time() + 60, usegmt=True)
    server.replies = [(429, ""), (429, "", "7"), (503, "", in_a_minute), GOOD]
    assert len(read_network(bbox=BOX).roads) == 8
    assert server.waits_s == pytest.approx([30, 7, 60], abs=2)


def test_a_wait_that_cannot_be_read_is_the_usual_one(server):
    server.replies = [(429, "", "soon"), GOOD]
    assert len(read_network(bbox=BOX).roads) == 8
    assert server.waits_s == [30]


def test_a_busy_server_is_asked_until_the_deadline(server):
    server.replies = [(504, "")]
    with pytest.raises(InputError, match="overloaded"):
        read_network(bbox=BOX, download_timeout_s=180)
    assert 170 < sum(server.waits_s) < 180 and len(server.asked) < 20


def square(east_m, half_m):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return [[(east_m + half_m * x, half_m * y) for x, y in corners]]


def matches(**areas):
    return 200, json.dumps(
        [
            {
                "class": kind,
                "type": kind,
                "display_name": f"Kallio the {kind}",
                "geojson": feature(parts, "MultiPolygon")["geometry"],
                "boundingbox": ["60", "61", "24", "25"],
                "importance": 0.5,
                "lon": 24.9,
                "lat": 60.2,
            }
            for kind, parts in areas.items()
        ]
    )


def test_a_boundary_wins_over_a_shop_and_its_islands_are_measured_apart(server):
    town = [square(0, 100), square(400_000, 20_000)]
    server.replies = [matches(shop=[square(0, 5)], boundary=town), GOOD]
    network = read_network(place="Kallio")
    assert network.roads.length_m == pytest.approx([100] * 8, abs=0.05)
    assert 'to be Kallio the boundary, and not "Kallio the shop"' in said(network)
    assert server.asked[1][1]["data"][0].count('way["highway"') == 2


def test_osmnx_cannot_serve_as_the_geocoder(server, monkeypatch):
    """It takes the shop, and no deadline stops it from asking a busy server."""
    import osmnx

    def sleep(seconds):
        server.waits_s.append(seconds)
        if sum(server.waits_s) > 1000:
            raise TimeoutError

    monkeypatch.setattr("osmnx._nominatim.time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(osmnx.settings, "nominatim_url", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(osmnx.settings, "use_cache", False)
    monkeypatch.setattr(osmnx.settings, "requests_timeout", 5)
    server.replies = [matches(shop=[square(0, 5)], boundary=[square(0, 100)])]
    assert osmnx.geocode_to_gdf("Kallio").display_name[0] == "Kallio the shop"
    server.replies = [(429, "")]
    with pytest.raises(TimeoutError):
        osmnx.geocode_to_gdf("Kallio")


def test_a_lake_drawn_as_a_multipolygon_is_fetched(server):
    shore = [(100 + k, *lonlat(*at)) for k, at in enumerate(square(50, 20)[0][:4])]
    lake = [
        *({"type": "node", "id": node, "lon": lon, "lat": lat} for node, lon, lat in shore),
        {"type": "way", "id": 90, "nodes": [100, 101, 102, 103, 100]},
        {
            "type": "relation",
            "id": 9,
            "tags": {"type": "multipolygon", "natural": "water"},
            "members": [{"type": "way", "ref": 90, "role": "outer"}],
        },
    ]
    server.replies = [(200, json.dumps({"elements": ELEMENTS + lake}))]
    assert list(read_network(bbox=BOX).backdrop.kind) == ["water"]
    query = server.asked[0][1]["data"][0]
    assert 'rel["type"="multipolygon"]["natural"="water"]' in query and "way(r.areas)" in query


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, '{"elements": []}'), "no roads"),
        ((200, json.dumps({"elements": ELEMENTS, "remark": "Query timed out"})), "timed out"),
        ((200, json.dumps({"elements": ELEMENTS[1:]})), "incomplete"),
        ((200, GOOD[1][:200]), "cut short"),
        ((200, '{"elements": [1]}'), "not valid"),
        ((200, "[]"), "overpass_url"),
        ((429, "slow down"), "rate of requests"),
        ((504, ""), "overloaded"),
        ((403, ""), "HTTP 403"),
        (SILENT, "timed out"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_replies_are_errors_and_never_cached(server, reply, cause):
    server.replies = [reply]
    with pytest.raises(InputError, match=cause):
        read_network(bbox=BOX, download_timeout_s=0.3 if reply == SILENT else 60)
    assert not list(download.cache_folder().glob("*"))


@pytest.mark.parametrize(("reply", "cause"), [("[]", "not found"), ("[{}]", "no boundary")])
def test_a_place_that_cannot_be_used(server, reply, cause):
    server.replies = [(200, reply)]
    with pytest.raises(InputError, match=f"Atlantis.*{cause}"):
        read_network(place="Atlantis")


def test_a_whole_country_is_not_asked_for(server):
    with pytest.raises(InputError, match="too large"):
        read_network(bbox=(20, 60, 30, 70))
    assert not server.asked
