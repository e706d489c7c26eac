"""Counts as survey firms send them."""

import csv

import numpy as np
import openpyxl
import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.common.time_of_week import Moment
from geotraffic.readers.surveys.counts.count_table import read_counts
from geotraffic.readers.surveys.od.trip_table import Choices, read_trips
from tests.builders import crossing, lonlat, network
from tests.readers.samples import flows, warned

AT = "Main & Side"
TURNS = ["Left", "Thru", "Right"]
EAST, NORTH = [50, 400, 30], [10, 70, 20]
PLAIN = [["Approach", *TURNS], ["EB", *EAST], ["NB", *NORTH]]


def workbook(folder, sheets, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path := folder / "survey.xlsx")
    return path


def as_csv(folder, rows):
    with (path := folder / "survey.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    return path


def matched(folder, path, **demand):
    settings = {"counts": path, "folds": 0, **demand}
    counts = gt.simulate(network(folder, *crossing()), duration_min=5, demand=settings).counts
    return sorted(zip(counts.road_ids, counts.observed_veh_h, strict=True))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    rows = [["intersection", *PLAIN[0]], *([AT, *row] for row in PLAIN[1:])]
    found = matched(folder, as_csv(folder, rows))
    assert sorted(veh_h for _, veh_h in found) == sorted(EAST + NORTH) and len(dict(found)) == 2
    return found


LAYOUTS = {
    "merged": [["Intersection", *PLAIN[0]], [AT, *PLAIN[1]], [None, *PLAIN[2]]],
    "sides": [
        ["intersection", "approach", *TURNS],
        [AT, "Main (W)", *EAST],
        [AT, "Side - South", *NORTH],
    ],
    "arms alone": [["arm", *TURNS], ["Arm A - Main (W)", *EAST], ["Arm B - Side (S)", *NORTH]],
    "arms above": [
        ["Intersection", "Main Eastbound", None, None, "Side from South", None, None],
        [None, *TURNS, *TURNS],
        [AT, *EAST, *NORTH],
    ],
    "one row": [
        [f"{arm} {turn}" for arm in ("Main EB", "Side NB") for turn in TURNS],
        [*EAST, *NORTH],
    ],
    "from and to": [["junction", "from", "to", "veh_h"]]
    + [[AT, "West", to, n] for to, n in zip(["North", "East", "South"], EAST, strict=True)]
    + [[AT, "South", to, n] for to, n in zip(["West", "North", "East"], NORTH, strict=True)],
    "named from and to": [["from", "to", "veh_h"]]
    + [
        ["Main (W)", to, n]
        for to, n in zip(["Side (N)", "Main (E)", "Side (S)"], EAST, strict=True)
    ]
    + [
        ["Side (S)", to, n]
        for to, n in zip(["Main (W)", "Side (N)", "Main (E)"], NORTH, strict=True)
    ],
    "title": [["Turning count"], ["Location:", AT], [], *PLAIN],
    "position": [["Latitude", 50], ["Longitude: 10"], *PLAIN],
    "side first": [["arm", *TURNS], ["West leg (Main)", *EAST], ["S - Side", *NORTH]],
    "peaks side by side": [
        ["Intersection", "Approach", "AM Peak", None, None, "PM Peak"],
        [None, None, *TURNS, *TURNS],
        [AT, "EB", *EAST, 1, 2, 3],
        [AT, "NB", *NORTH, 4, 5, 6],
    ],
    "peaks below each other": [
        *([AT], ["PM Peak"], PLAIN[0], ["EB", 1, 2, 3], ["NB", 4, 5, 6]),
        *([], ["AM Peak"], *PLAIN),
    ],
    "footer": [
        ["Location:", AT],
        ["Time", *(arm + turn for arm in ("EB", "NB") for turn in "LTR")],
        ["08:00-09:00", *EAST, *NORTH],
        ["Total", *EAST, *NORTH],
        ["PHF", *[1] * 6],
    ],
    "lettered arms": [
        *(["Arm A", "Main (W)"], ["Arm B", "Side (N)"], ["Arm C: Main (E)"], ["Arm D: Side (S)"]),
        [name for way in ("AB", "AC", "AD", "DA", "DB", "DC") for name in (" to ".join(way), None)],
        ["Car", "HGV"] * 6,
        [n for total in EAST + NORTH for n in (total - 1, 1)],
    ],
    "matrix": [
        ["From / To", "Main (W)", "Side (N)", "Main (E)", "Side (S)"],
        ["Main (W)", None, *EAST],
        ["Side (N)"],
        ["Side (S)", *NORTH],
    ],
    "classes": [
        ["Junction", "Eastbound", *[None] * 5, "Northbound"],
        [None, *(name for turn in TURNS * 2 for name in (turn, None))],
        [None, *["Car", "HGV"] * 6],
        [AT, *(n for total in EAST + NORTH for n in (total - 1, 1))],
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_read_as_the_clean_table_does(tmp_path, clean, layout):
    merged = ["A2:A3"] * (layout == "merged")
    assert matched(tmp_path, workbook(tmp_path, {"Sheet1": LAYOUTS[layout]}, merged)) == clean
    assert matched(tmp_path, as_csv(tmp_path, LAYOUTS[layout])) == clean


def test_a_sheet_for_each_site(tmp_path, clean):
    cover = [["Client", "A town"], ["Weather", "Dry"]]
    sheets = {"Cover": cover, f"1 - {AT}": PLAIN[:2], "Site 2": PLAIN[::2]}
    sheets["Sites"] = [["Site", "Lon", "Lat"], [1, 11, 51], [2, *lonlat(0, 0)]]
    assert matched(tmp_path, workbook(tmp_path, sheets)) == clean


def test_a_sheet_for_each_peak_and_the_key_that_chooses(tmp_path, clean):
    other = [["Location", AT], PLAIN[0], ["EB", 1, 2, 3], ["NB", 4, 5, 6]]
    path = workbook(tmp_path, {"PM peak": other, "AM peak": LAYOUTS["title"]})
    assert matched(tmp_path, path) == clean
    assert read_counts(path, Moment(start_s=17 * 3600)).veh_h.tolist() == [1, 2, 3, 4, 5, 6]
    path = workbook(tmp_path, {"Before": other, "After": LAYOUTS["title"]})
    assert matched(tmp_path, path, sheets="after") == clean
    with pytest.raises(gt.InputError, match='Did you mean "After"'):
        matched(tmp_path, path, sheets="Afterr")


@pytest.mark.parametrize(
    "names",
    [
        ("AM counts", "PM counts"),
        ("AM 2026", "PM 2026"),
        ("Morgenspitze", "Abendspitze"),
        ("AM", "Inter Peak"),
        ("Tue 13 Oct", "Sat 17 Oct"),
    ],
)
def test_the_sheet_for_the_runs_time_is_used(tmp_path, names):
    sheets = {name: [["name", "veh_h"], ["Main", 100 + k]] for k, name in enumerate(names)}
    assert read_counts(workbook(tmp_path, sheets)).veh_h.tolist() == [100]


@pytest.mark.parametrize("name", ["2019-2020", "Am Hof", "PM peak", "1700-1800"])
def test_a_lone_sheet_is_used_whatever_its_name(tmp_path, name):
    counts = read_counts(workbook(tmp_path, {name: [["name", "count"], ["Main", 100]]}))
    assert counts.veh_h.tolist() == [100]
    assert warned(counts, "headed with another time") == (name in ("PM peak", "1700-1800"))


def test_sites_below_each_other(tmp_path):
    rows = [["Location", AT], *PLAIN[:2], [], ["Location", "High & Low"], *PLAIN[::2]]
    counts = read_counts(as_csv(tmp_path, rows))
    assert counts.sites.name.tolist() == ["Main"] * 3 + ["High"] * 3
    assert counts.veh_h.tolist() == EAST + NORTH


def test_north_to_south_alone_is_a_direction_and_no_turn(tmp_path):
    rows = [["Lat/Long:", "50.5, 10.5"], ["North to South", "South to North"], [300, 200]]
    sites = read_counts(as_csv(tmp_path, rows)).sites
    assert (sites.bearing_deg.tolist(), sites.lon.tolist()) == ([180, 0], [10.5, 10.5])
    assert np.isnan(sites.to_bearing_deg).all()


def test_a_count_that_is_merged_over_two_rows_counts_once(tmp_path):
    rows = [["lon", "lat", "lane", "veh_h"], [10, 50, 1, 700], [None, None, 2, None]]
    counts = read_counts(workbook(tmp_path, {"A": rows}, ["A2:A3", "B2:B3", "D2:D3"]))
    assert counts.veh_h.tolist() == [700]


def test_sheets_of_trips_by_peak_and_by_class(tmp_path):
    def sheet(trips):
        return [["origin", "destination", "trips"], [1, 2, trips]]

    trips = read_trips(workbook(tmp_path, {"AM": sheet(100), "PM": sheet(70)}))
    assert (trips.veh_h.tolist(), (trips.start_s / 3600).tolist()) == ([100, 70], [4, 12])
    path = workbook(tmp_path, {"Cars": sheet(100), "HGV": sheet(10), "Walk": sheet(9)})
    trips = read_trips(path)
    assert (trips.veh_h.tolist(), trips.car_units.tolist()) == ([100, 10], [1, 2])
    assert read_trips(path, Choices(sheets=["hgv"])).veh_h.tolist() == [10]
    names = "2026 AM Car", "2026 AM HGV", "2026 PM Car", "2036 AM Car"
    trips = read_trips(workbook(tmp_path, {name: sheet(k) for k, name in enumerate(names, 1)}))
    assert (trips.veh_h.tolist(), trips.car_units.tolist()) == ([1, 2, 3], [1, 2, 1])
    assert (trips.start_s / 3600).tolist() == [4, 4, 12] and warned(trips, "has 4 sheets")
    assert read_trips(workbook(tmp_path, {"2026 AM": sheet(1), "2036 AM": sheet(2)})).veh_h == [1]


def test_a_matrix_need_not_start_in_the_first_column(tmp_path):
    rows = [["Trips in 2026"], [None, None, 1, 2], [None, 1, 0, 5], [None, 2, 7, 0]]
    assert flows(read_trips(workbook(tmp_path, {"A": rows}))) == [("1", "2", 5), ("2", "1", 7)]


def test_a_fault_in_the_sheet_for_the_run_is_named(tmp_path):
    sheets = {name: [["name", "veh_h"], ["Main", n]] for name, n in (("PM", 5), ("AM", "five"))}
    with pytest.raises(gt.InputError, match='"five" is not a number'):
        read_counts(workbook(tmp_path, sheets))


def test_spellings_of_one_zone(tmp_path):
    rows = [["", "KALLIO", "1.03E+02"], ["Kallio", 0, 5], ["103", 7, 0]]
    assert flows(read_trips(as_csv(tmp_path, rows))) == [("Kallio", "103", 5), ("103", "Kallio", 7)]


def test_a_row_with_the_tables_columns_is_data(tmp_path):
    rows = [["site", "lon", "lat", "veh_h"], ["# in rain", "by hand"], ["#1", 10, 50, 400]]
    rows += [["Total", 10.1, 50, 150], ["Total", None, None, 550]]
    for path in as_csv(tmp_path, rows), workbook(tmp_path, {"A": rows}):
        assert read_counts(path).veh_h.tolist() == [400, 150]
    rows = [rows[0], ["A", 10, 50, 400], ["B", 10.1, 50, 150], ["Total", 20.1, 100, 550]]
    assert read_counts(as_csv(tmp_path, rows)).veh_h.tolist() == [400, 150]
    rows = [["origin", "destination", "trips"], ["Sum", "Bay", 5], ["Bay", "Sum", 6]]
    assert warned(read_trips(as_csv(tmp_path, rows)), "line 2 as totals")
    with pytest.raises(gt.InputError, match=r"line 3.*#DIV/0!"):
        read_trips(
            as_csv(tmp_path, [["origin", "destination", "trips"], [1, 2, 5], ["#DIV/0!", 2, 5]])
        )


def test_a_position_that_is_commented_out_is_named(tmp_path):
    counts = read_counts(as_csv(tmp_path, [["lon", "lat", "veh_h"], ["#10.1", 50, 3], [10, 50, 4]]))
    assert counts.veh_h.tolist() == [4] and warned(counts, "line 2")


@pytest.mark.parametrize("faulty", [[10.2, 50, "broken"], [10.2, 50, -5], [500, 95, 7]])
def test_a_faulty_row_that_is_commented_out_is_named(tmp_path, faulty):
    rows = [["site", "lon", "lat", "veh_h"], ["#B", *faulty], ["A", 10, 50, 400]]
    for path in as_csv(tmp_path, rows), workbook(tmp_path, {"A": rows}):
        counts = read_counts(path)
        assert counts.veh_h.tolist() == [400] and warned(counts, "rows that start with #")
    with pytest.raises(gt.InputError, match="line 2"):
        read_counts(as_csv(tmp_path, [rows[0], rows[1], ["#A", 10, 50, 400]]))


def test_a_faulty_trip_that_is_commented_out_is_named(tmp_path):
    rows = [["origin", "destination", "trips"], [1, 2, 5], ["#3", 2, -1]]
    trips = read_trips(as_csv(tmp_path, rows))
    assert flows(trips) == [("1", "2", 5)] and warned(trips, "line 3")


def test_hours_past_24_are_the_next_days(tmp_path):
    rows = [["lon", "lat", "day", "start", "end", "count"]]
    rows += [[10, 50, day, "24:30", "25:30", n] for day, n in (("Friday", 90), ("Monday", 20))]
    path, night_s = as_csv(tmp_path, rows), 1800
    assert read_counts(path, Moment("saturday", night_s)).veh_h == approx([90])
    assert read_counts(path, Moment("tuesday", night_s)).veh_h == approx([20])
    rows = [["lon", "lat", "23:30-24:30", "24:30-25:30"], [10, 50, 5, 40]]
    assert read_counts(as_csv(tmp_path, rows), Moment(start_s=night_s)).veh_h == approx([40])
    trips = read_trips(
        as_csv(tmp_path, [["origin", "destination", "period", "trips"], [1, 2, "23:30-25:30", 80]])
    )
    assert (trips.veh_h[0], trips.start_s[0], trips.end_s[0]) == (40, 23.5 * 3600, 25.5 * 3600)
