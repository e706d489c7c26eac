"""Scenario files: what they accept, what they refuse, and that a resolved one runs the same."""

import codecs

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import by_source, two_routes, write_roads

EVERY_TABLE = """\
format_version = 1
network = "roads_in.geojson"
start = "23:50"
duration_min = 20.5
warmup_min = 2

[model]
diagram = "triangular"
wave_speed_kmh = 18

[[parameters]]
road = { name = "SOUTH" }
diagram = "greenshields"
right_of_way = 2

[demand]
trips = "none"
scale = 2

[[inflow]]
road = { source_id = "a" }
veh_h = [["23:50", 300], ["00:00", 150]]

[[outflow]]
road = { source_id = "z" }
density_veh_km = [0, 100]

[[turn]]
from = { source_id = "a" }
to = { source_id = "north" }
share = 0.75

[[initial]]
road = { source_id = "north" }
density_veh_km = [40, 0]
from_m = 100
to_m = 600

[[signal]]
offset_s = 5
phases = [
  { duration_s = 30, green = [{ from = { source_id = "north" }, to = { source_id = "z" } }] },
  { duration_s = 20, green = [{ from = { source_id = "back" } }] },
  { duration_s = 4, green = [] },
]

[[change]]
road = { name = "Z", highway = ["primary", "primary"] }
speed_kmh = 30
start = "23:55"
end = "00:05"

[output]
interval_s = 120
piece_length_m = 100
"""


@pytest.fixture
def run(tmp_path):
    write_roads(tmp_path, *two_routes())

    def run(text, encode=str.encode, **settings):
        (tmp_path / "study.toml").write_bytes(encode(text))
        return gt.run(tmp_path / "study.toml", **settings)

    return run


def test_a_file_of_format_1_with_every_table_runs(run):
    result = run(EVERY_TABLE)
    assert result.summary["vehicles"]["demanded"] == approx(600 / 6 + 300 * 10.5 / 60)
    shares = result.turns.set_index("to_road_id").share
    assert shares[result.roads.set_index("source_ids").road_id[["north", "south"]]].tolist() == [
        0.75,
        0.25,
    ]
    assert result.density.t_start.nunique() == 11


def test_the_resolved_scenario_gives_the_same_run(run, tmp_path):
    result = run(EVERY_TABLE)
    again = gt.run(result.save(tmp_path / "out", formats=[]) / "scenario.toml")
    assert again.roads.equals(result.roads)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" = ", "\xa0=\xa0").encode(),
        lambda text: ("# Größe\n" + text).encode("cp1252"),
        lambda text: text.replace("20.5", '"20,5"').replace("0.75", '"0.75"').encode(),
        lambda text: text.replace("[model]", "[Model]").replace('"none"', '"NONE"').encode(),
        lambda text: text.replace('"triangular"', '" Triangular "').replace('"Z"', '"z"').encode(),
        lambda text: text.replace('start = "23:50"', 'start = 23:50:00\nplace = ""').encode(),
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(run, encode):
    assert run(EVERY_TABLE, encode).roads.equals(run(EVERY_TABLE).roads)


def test_settings_override_keys_and_add_to_entries(run):
    closure = {"road": {"name": "NORTH"}, "closed": True}
    result = run(EVERY_TABLE, demand={"scale": 1}, change=[closure])
    assert result.summary["vehicles"]["demanded"] == approx(300 / 6 + 150 * 10.5 / 60)
    assert len(result.summary["changes"]) == 3
    assert by_source(result)["south"] > 200


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration_min", "duraton_min", 'unknown key duraton_min. Did you mean "duration_min"'),
        ("wave_speed_kmh", "wave_speed", 'model.wave_speed. Did you mean "wave_speed_kmh"'),
        ("scale = 2", "duration_min = 2", "belongs at the top"),
        ('"triangular"', '"triangle"', "model.diagram = 'triangle'.*'smulders'"),
        ("20.5", "-1", "duration_min"),
        ("20.5", "nan", "duration_min"),
        ("20.5", "20,5", "line 4.*decimals with a point"),
        ("20.5", '"1,200"', "thousands or decimals"),
        ('"23:50"\n', '"25:00"\n', "not a time of day"),
        ('"Z"', "“Z”", "straight quotes"),
        (
            '"SOUTH"',
            '"SUOTH"',
            r'parameters\[1\]: no road has the name "SUOTH". Did you mean "SOUTH"',
        ),
        ("share = 0.75", "share = 1.5", r"turn\[1\].share"),
        ('to = { source_id = "north" }', 'to = { source_id = "z" }', "no turn leads"),
        ("[40, 0]", "400", "above the jam density"),
        ("speed_kmh = 30", "", r"change\[1\]: give closed"),
        ('"00:05"', '"23:52"', "must come after"),
        ('network = "roads_in.geojson"', "", "names no roads"),
        ("format_version = 1", "format_version = 99", "Upgrade"),
        (
            "[model]",
            "[model]\ncell_length_m = 10\ntime_step_s = 5",
            "largest safe time step is 0.24",
        ),
        ("[model]", "[model]\ntime_step_s = 600", "largest safe time step"),
        ("[model]", '[model]\ndegree = 2\ntime_stepper = "ader"', "Leave time_stepper out"),
    ],
)
def test_mistakes_are_named_with_the_file(run, old, new, message):
    with pytest.raises(gt.InputError, match=r"study\.toml.*" + message):
        run(EVERY_TABLE.replace(old, new, 1))
