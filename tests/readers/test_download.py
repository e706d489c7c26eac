"""Downloads, from a mock of Overpass and Nominatim on this machine."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from geotraffic.base.errors import InputError
from geotraffic.readers.osm import download
from geotraffic.readers.read import read_network
from tests.readers.samples import CROSSROADS, arms, feature, lonlat, moves, restriction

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
        status, text = replies.pop(0) if len(replies) > 1 else replies[0]
        if (status, text) == SILENT:
            self.server.finished.wait(30)
            return
        self.send_response(status)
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
    monkeypatch.setattr(download, "_WAITS_S", (0.01, 0.01))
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


def test_a_busy_server_is_asked_again(server):
    server.replies = [(429, ""), GOOD]
    assert len(read_network(bbox=BOX).roads) == 8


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
