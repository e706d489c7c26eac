"""Each control of the map, by mouse, touch and keyboard, on the bundled district."""

import re

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from tests.export.every_report import HANDS, facts, figures, panel_of, use, value

pytestmark = pytest.mark.parametrize("hand", HANDS)


@pytest.fixture(scope="module")
def report(district, tmp_path_factory):
    return district.save(tmp_path_factory.mktemp("district"), "html") / "report.html"


@pytest.fixture
def page(open_page, report, hand):
    return open_page(report, hand)


def search(page, hand, text):
    box = page.get_by_role("searchbox")
    box.focus() if hand == "keyboard" else use(box, hand)
    page.keyboard.type(text)
    if hand == "keyboard":
        page.keyboard.press("Enter")
    else:
        use(page.locator(".gt-found button").first, hand)


def link(page, name):
    return panel_of(page).get_by_role("button", name=name, exact=True)


def expect_panel(page, kind, title):
    expect(page.get_by_role("region", name=f"Chosen {kind}")).to_be_visible()
    expect(panel_of(page).locator("h3")).to_have_text(title)


def test_search_opens_the_whole_street(page, hand, district):
    search(page, hand, "unionink")
    expect_panel(page, "street", "Unioninkatu")
    roads = district.roads.query("name == 'Unioninkatu'")
    expect(panel_of(page).locator(".gt-pieces li")).to_have_count(len(roads))
    assert value(facts(page)["Highest mean flow"]) == round(roads.flow_veh_h.max())
    listed = next(e for e in district.summary["bottlenecks"] if e["name"] == "Unioninkatu")
    assert value(facts(page)["Time lost in queues"]) == pytest.approx(listed["delay_h"], abs=0.05)
    assert value(facts(page)["Longest queue"]) == round(listed["max_queue_m"])
    assert facts(page)["Time of that queue"] == listed["queue_time"]
    page.keyboard.press("Escape")
    expect(panel_of(page)).to_be_hidden()
    expect(page.get_by_role("searchbox")).to_be_focused()


def test_a_pin_stands_at_its_streets_longest_queue(page, hand, district):
    worst, pin = district.summary["bottlenecks"][0], page.locator(".gt-pin").first
    use(page.locator(".pinned .place").first, hand)
    first, last = figures(worst["queue_time"])
    assert first <= page.locator(".gt-clock").inner_text() < last
    use(link(page, facts(page)["Longest queue"]), hand)
    expect_panel(page, "piece", worst["name"])
    expect(panel_of(page)).to_contain_text(f"Its id is {worst['queue_road_id']}")
    assert value(facts(page)["Longest queue"]) == round(worst["max_queue_m"])
    road = district.roads.set_index("road_id").geometry[worst["queue_road_id"]]
    assert screen_point(page, road.coords[-1]) == pytest.approx(
        [pin.bounding_box()[axis] for axis in "xy"], abs=2
    )


def screen_point(page, lonlat):
    point = page.evaluate(f"map_report.latLngToContainerPoint([{lonlat[1]}, {lonlat[0]}])")
    box = page.locator(".gt-map").bounding_box()
    return [box["x"] + point["x"], box["y"] + point["y"]]


def test_the_links_of_a_piece_lead_on_and_back(page, hand, district):
    roads = district.roads.set_index("road_id")
    at_signal = roads.to_control.str.startswith("signal") & (roads.opposite_id != "")
    road = roads[at_signal & (roads.name != "")].nlargest(1, "flow_veh_h").iloc[0]
    search(page, hand, road.name)
    for road_id in road.opposite_id, road.name:
        use(link(page, "Other direction"), hand)
        expect_panel(page, "piece", road["name"])
        assert value(facts(page)["Mean flow"]) == pytest.approx(roads.flow_veh_h[road_id], abs=0.5)
    use(link(page, "Whole street"), hand)
    expect_panel(page, "street", road["name"])
    use(panel_of(page).locator(".gt-pieces button").last, hand)
    expect_panel(page, "piece", road["name"])
    page.get_by_role("searchbox").clear()
    search(page, hand, road.name)
    use(link(page, "Junction ahead"), hand)
    expect_panel(page, "junction", re.compile(road["name"]))
    page.keyboard.press("Escape")
    expect(page.get_by_role("searchbox")).to_be_focused()


def test_the_map_opens_a_street_and_then_its_piece(page, hand, district):
    roads = district.roads.query("name == 'Pohjoisesplanadi'")
    road = roads.loc[roads.length_m.idxmax()]
    middle = shapely.line_interpolate_point(road.geometry, 0.5, normalized=True)
    page.locator(".gt-map").scroll_into_view_if_needed()
    page.evaluate(f"void map_report.setView([{middle.y}, {middle.x}], 18, {{animate: false}})")
    if hand == "keyboard":
        page.locator(".gt-map").press("Enter")
    else:
        x, y = screen_point(page, (middle.x, middle.y))
        page.touchscreen.tap(x, y) if hand == "touch" else page.mouse.click(x, y)
    expect_panel(page, "street", "Pohjoisesplanadi")
    use(link(page, "This piece"), hand)
    expect_panel(page, "piece", "Pohjoisesplanadi")
    assert value(facts(page)["Mean density"]) == pytest.approx(
        road.density_veh_km / road.lanes, abs=0.05
    )


def test_play_and_the_slider_move_the_clock_and_keep_the_panel(page, hand):
    search(page, hand, "Unioninkatu")
    clock, slider = page.locator(".gt-clock"), page.get_by_role("slider")
    before = clock.inner_text()
    use(page.get_by_role("button", name="Play"), hand)
    expect(clock).not_to_have_text(before)
    use(page.get_by_role("button", name="Pause"), hand)
    if hand == "keyboard":
        slider.press("Home")
    else:
        (slider.tap if hand == "touch" else slider.click)(position={"x": 2, "y": 14})
    expect(clock).to_have_text("08:00:00")
    expect_panel(page, "street", "Unioninkatu")
    expect(page.locator(".gt-now")).to_contain_text("08:00:00")


def test_the_panel_follows_the_view(page, hand, district):
    search(page, hand, "Unioninkatu")
    use(page.get_by_role("button", name="Density"), hand)
    expect(page.locator(".gt-legend")).to_contain_text("per lane")
    expect(panel_of(page).locator("figcaption")).to_have_text("Density, vehicles/km per lane")
    use(page.get_by_role("button", name="Delay", exact=True), hand)
    expect(panel_of(page).locator("figure, .gt-now")).to_have_count(0)
    roads = district.roads.query("name == 'Unioninkatu'")
    delay_s = 3600 * roads.delay_h / np.maximum(1000 * roads.vehicle_km / roads.length_m, 1)
    label, text = next(iter(facts(page).items()))
    assert (label, value(text)) == ("Most delay per vehicle", pytest.approx(delay_s.max(), abs=0.5))
    expect(panel_of(page).locator(".gt-pieces span").first).to_have_text(text)


def test_zoom_and_the_layers_can_be_switched(page, hand):
    scale = page.locator(".leaflet-control-scale-line")
    before = scale.inner_text()
    use(page.get_by_role("button", name="Zoom in"), hand)
    expect(scale).not_to_have_text(before)
    toggle, pins = page.get_by_role("button", name="Layers"), page.get_by_label("Numbered pins")
    toggle.hover(force=True) if hand == "mouse" else use(toggle, hand)  # the list then covers it
    pins.press("Space") if hand == "keyboard" else use(pins, hand)
    expect(page.locator(".gt-pin")).to_have_count(0)
    expect(panel_of(page)).to_be_hidden()


def test_no_two_movements_of_a_junction_have_one_name(page, hand, district):
    assert not district.movements.duplicated(["junction", "approach", "exit"]).any()
    search(page, hand, "Kaisaniemenkatu / Liisankatu")
    expect_panel(page, "junction", "Kaisaniemenkatu / Liisankatu / Unioninkatu")
    approaches = [
        each.all_inner_texts()
        for each in (
            body.locator("th") for body in panel_of(page).locator(".gt-movements tbody").all()
        )
    ]
    assert all(len(set(names)) == len(names) for names in approaches)
    assert "right into Liisankatu" in [name for names in approaches for name in names]
    assert set(panel_of(page).locator(".gt-street text").all_text_contents()) == {"1", "2", "3"}
