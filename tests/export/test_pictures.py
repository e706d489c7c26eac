"""Static maps, animations and space-time diagrams."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor

import geotraffic as gt
from geotraffic.export import scales
from tests import corridor


def jammed_m(figure):
    """How much road a map draws as jammed."""
    lines = [line for line in figure.axes[0].lines if line.get_color() == scales.SPEED.colours[0]]
    return sum(np.nansum(np.diff(line.get_xdata())) for line in lines)


def test_a_map_shows_the_queue_at_its_time(blocked, tmp_path):
    assert jammed_m(blocked.plot(time="23:59")) == 0
    figure = blocked.plot(tmp_path / "maps" / "map.svg", time="00:04")
    assert jammed_m(figure) == pytest.approx(corridor.QUEUE_M_S * 270, abs=50)
    assert ElementTree.parse(tmp_path / "maps" / "map.svg").getroot().tag.endswith("svg")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_map_of_the_district_has_its_water(district, tmp_path):
    district.plot(tmp_path / "map.png", measure="flow")
    colours = np.array(Image.open(tmp_path / "map.png").convert("RGB"))
    assert (colours == ImageColor.getrgb(scales.BACKDROP["water"])).all(axis=2).mean() > 0.01


def test_an_animation_has_a_frame_per_interval(blocked, tmp_path):
    with Image.open(blocked.animate(tmp_path / "run.gif", measure="density")) as animation:
        assert animation.n_frames == 12


def test_a_space_time_diagram_follows_a_chain_of_roads(blocked):
    figure = blocked.space_time(blocked.roads["road_id"][3:5])
    density = figure.axes[0].collections[0].get_array()
    assert figure.axes[0].get_ylim() == pytest.approx((0, 1000))
    queued = (density[:, 9] - corridor.FREE_VEH_KM) / (corridor.JAM_VEH_KM - corridor.FREE_VEH_KM)
    assert 50 * queued.sum() == pytest.approx(corridor.QUEUE_M_S * 270, rel=0.01)


def test_bad_requests_say_why(blocked, tmp_path):
    ids = list(blocked.roads["road_id"])
    for request, words in (
        (lambda: blocked.plot(time="12:00"), "from 23:55 to 00:07"),
        (lambda: blocked.plot(measure="sped"), 'Did you mean "speed"'),
        (lambda: blocked.plot(tmp_path / "map.docx"), "must end in .png"),
        (lambda: blocked.space_time("nowhere"), "No road has"),
        (lambda: blocked.space_time(ids[::-1]), "driving order"),
    ):
        with pytest.raises(gt.InputError, match=words):
            request()


def test_a_missing_matplotlib_is_explained(blocked, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="`plot` extra"):
        blocked.plot()
