"""A run's validation against its counts: the workbook, and the same in the report."""

import io

import numpy as np
import openpyxl
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect
from pytest import approx

import geotraffic as gt
from geotraffic.export import scales
from geotraffic.results.measures.count_tests import geh, within_band
from tests.builders import grid, lonlat, network
from tests.calibration.test_counts import fitted

FORMULA = "=1+1 <b>Street</b>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("validated"), grid()
    lines[0]["properties"]["name"] = FORMULA
    counts = [
        {"at": (150, 0), "veh_h": 900},
        {"at": (150, 600), "veh_h": 500, "bearing_deg": 90},
        {"at": (750, 600), "veh_h": 420, "bearing_deg": 90},
        {"at": (750, 600), "veh_h": 300, "bearing_deg": 270},
        {"at": (450, 300), "veh_h": 9000},
        {"at": (600, 1050), "veh_h": 800},
        {"at": (9000, 0), "veh_h": 100},
    ]
    return fitted(network(folder, *lines), folder, *counts, duration_min=15).save(folder / "out")


def rows(sheet):
    headings, *cells = sheet.iter_rows(values_only=True)
    return [dict(zip(headings, each, strict=True)) for each in cells]


def test_the_tests_are_those_of_the_guidance():
    counted = np.array([600, 600, 700, 700, 2700, 2700, 3000, 3000.0])
    modelled = np.array([699, 701, 804, 806, 3104, 3106, 2601, 2599.0])
    assert within_band(counted, modelled).tolist() == [True, False] * 4
    assert geh(np.array([100, 0.0]), np.array([300, 0.0])).tolist() == approx([200**0.5, 0])


def test_the_workbook_has_every_count_the_shares_the_totals_and_a_plot(folder):
    book, counts = openpyxl.load_workbook(folder / "validation.xlsx"), gt.load_result(folder).counts
    listed, used = rows(book["Counts"]), counts[~counts.suspect & (counts.road_ids != "")]
    assert [each["Counted, veh/h"] for each in listed] == [900, 500, 420, 300, 800, 9000, 100]
    assert [each["Left-out flow, veh/h"] for each in listed[:5]] == approx(
        used.held_out_veh_h.tolist(), abs=0.01
    )
    for each in listed[:6]:
        model, count = each["Simulated, veh/h"], each["Counted, veh/h"]
        assert each["Difference, veh/h"] == approx(model - count, abs=0.01)
        assert each["GEH"] == approx((2 * (model - count) ** 2 / (model + count)) ** 0.5, abs=0.01)
    assert [each["Flow band"] for each in listed] == ["pass"] * 5 + ["fail", None]
    assert "Suspect" in listed[5]["Remark"] and "no road" in listed[6]["Remark"]
    assert (book["Counts"]["A2"].value, book["Counts"]["A2"].data_type) == (FORMULA, "s")

    totals = [
        (e["Street"], e["Direction"], e["Counts"], e["Counted, veh/h"])
        for e in rows(book["Streets"])
    ]
    assert totals[2:] == [
        ("ROW2", "eastbound", 2, 920),
        ("ROW2", "westbound", 1, 300),
        ("All counts", None, 5, 2920),
    ]
    simulated, left_out = rows(book["Summary"])[:2]
    assert (simulated["Counts"], simulated["GEH under 5"], simulated["In the flow band"]) == (
        5,
        1,
        1,
    )
    missed = (used.held_out_veh_h - used.observed_veh_h).abs().sum() / 2920
    assert left_out["Absolute error"] == approx(missed, abs=1e-3)
    (chart,) = book["Summary"]._charts
    assert {each.yVal.numRef.f for each in chart.series} == {
        f"'Counts'!${c}$2:${c}$6" for c in "DEJ"
    }


def test_the_report_shows_the_same_and_marks_the_suspect_on_the_map(open_page, folder):
    page = open_page(folder / "report.html")
    expect(page.get_by_text("Suspect count: ROW1", exact=True)).to_be_visible()
    lon, lat = lonlat(450, 300)
    point, box = (
        page.evaluate(f"map_report.latLngToContainerPoint([{lat}, {lon}])"),
        page.locator(".gt-map").bounding_box(),
    )
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    assert picture.getpixel(
        (box["x"] + point["x"], box["y"] + point["y"] + 4)
    ) == ImageColor.getrgb(scales.SUSPECT)

    expect(page.locator("#counts tbody tr:visible")).to_have_count(7)
    expect(page.locator("#counts tbody tr").first).to_contain_text(FORMULA)
    expect(page.locator("#count-totals tr", has_text="eastbound")).to_contain_text("920")
    expect(page.locator("#validation tr", has_text="Simulated")).to_contain_text("100%")
    for chart in "fit", "held_out":
        expect(page.locator(f"[data-chart={chart}] circle:visible")).to_have_count(5)
    first = gt.load_result(folder).count_next.name[0]
    page.locator("#count-next").get_by_role("button", name=first).first.click()
    expect(page.get_by_text("A site to count next")).to_be_visible()
