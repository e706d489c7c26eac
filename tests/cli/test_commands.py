"""The command line, run as a process."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import geotraffic as gt
from tests.builders import chain, grid, line, write_roads

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "geotraffic"]


@pytest.fixture
def geotraffic(tmp_path):
    def run(*arguments, code=0, **environment):
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_demo_writes_every_file_and_names_the_bottlenecks(geotraffic, tmp_path):
    done = geotraffic("demo", "-o", "out")
    expected = {"roads.geojson", "density.geojson", "results.gpkg", "project.qgs", "report.html"}
    assert expected <= set(contents(tmp_path / "out"))
    assert sum(map(len, contents(tmp_path / "out").values())) < 20e6
    summary = gt.load_result(tmp_path / "out").summary
    assert summary["bottlenecks"][0]["name"] in done.stdout
    assert "synthetic" in done.stdout
    assert "Simulating" in done.stderr
    assert set(summary["timings_s"]) == {"import", "demand", "simulate", "export"}


def test_options_override_the_scenario_and_two_runs_compare(geotraffic, tmp_path):
    write_roads(tmp_path, *chain())
    inflow = '[demand]\ntrips = "none"\n[[inflow]]\nroad = { source_id = "a" }\nveh_h = 600\n'
    (tmp_path / "s.toml").write_text('network = "roads_in.geojson"\nduration_min = 90\n' + inflow)
    geotraffic(
        "run", "s.toml", "-o", "a", "--duration-min", 10, "--formats", "geojson", "--threads", 2
    )
    geotraffic(
        "run", "s.toml", "-o", "b", "--duration-min", 10, "--demand-scale", 1.5, "--formats", ""
    )
    assert "report.html" not in contents(tmp_path / "a")
    assert "demand" in geotraffic("compare", "a", "b", "-o", "c").stderr
    demanded = json.loads((tmp_path / "c/summary.json").read_text())["totals"]["demanded"]
    assert demanded == pytest.approx({"base": 100, "other": 150, "difference": 50})


def test_inspect_says_what_was_guessed_and_writes_no_results(geotraffic, tmp_path):
    path = write_roads(tmp_path, *chain(lanes=None), line("p", (0, 9), (9, 90), highway="footway"))
    printed = geotraffic("inspect", path, "-o", "out").stdout
    assert "Guessed lanes on 100%" in printed
    assert "Left out 1 line" in printed
    assert "flow_veh_h" not in (tmp_path / "out/roads.geojson").read_text()


def test_a_sweep_from_a_file_exits_with_1_if_a_variant_fails(geotraffic, tmp_path):
    (tmp_path / "v.toml").write_text(
        '["=Row shut"]\nchange = [{ road = { name = "ROW1" }, closed = true }]\n'
        '[Typo]\nchange = [{ road = { name = "RWO1" }, closed = true }]\n'
    )
    options = ["--variants", "v.toml", "--demand-scales", "0.5,1", "--duration-min", 5, "-o", "out"]
    done = geotraffic("sweep", write_roads(tmp_path, *grid()), *options, code=1)
    assert "2 of 4 variants ran" in done.stdout
    assert "'=Row shut, demand scale 0.5" in (tmp_path / "out/sweep.csv").read_text(
        encoding="utf-8"
    )


def test_street_names_print_in_any_locale_and_cannot_drive_the_terminal(geotraffic, tmp_path):
    (tmp_path / "s.toml").write_text(
        'network = "roads_in.geojson"\n[[inflow]]\nroad = { source_id = "a" }\nveh_h = 2500\n'
    )
    write_roads(
        tmp_path,
        line("a", (0, 0), (900, 0), lanes=2, name="Тверская\x1b[2J"),
        *chain()[1:2],
        line("m", (900, 0), (3000, 0)),
    )
    assert (
        "Тверская [2J"
        in geotraffic("run", "s.toml", "--formats", "", PYTHONIOENCODING="utf-8").stdout
    )
    assert (
        "???????? [2J"
        in geotraffic("run", "s.toml", "--formats", "", PYTHONIOENCODING="ascii").stdout
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "Name a road file"),
        (["run", "missing.osm.pbf"], "missing.osm.pbf: there is no such file"),
        (["run", "empty.geojson"], "empty.geojson is empty"),
        (["run", "cut.osm.pbf"], "cut.osm.pbf is truncated"),
        (["run", "paths.geojson"], "paths.geojson"),
        (["run", "roads_in.geojson", "--formats", "htm"], "html"),
        (["run", "roads_in.geojson", "--duration-min", "0"], "duration_min"),
        (["run", "roads_in.geojson", "--threads", "0"], "threads"),
        (["run", "roads_in.geojson", "--bbox", "1,2,3"], "four numbers"),
        (["sweep", "roads_in.geojson", "--close-streets", "some"], "close_streets"),
        (["compare", "nowhere", "nothing"], "nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(geotraffic, tmp_path, arguments, message):
    write_roads(tmp_path, *chain())
    write_roads(tmp_path, *chain(highway="footway"), name="paths.geojson")
    (tmp_path / "empty.geojson").touch()
    (tmp_path / "cut.osm.pbf").write_bytes(gt.demo_district().read_bytes()[:9000])
    done = geotraffic(*arguments, "-o", "out", code=2)
    (error,) = [each for each in done.stderr.splitlines() if each.startswith("Error")]
    assert message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("stage", ["Simulating", "Writing"])
def test_an_interrupted_run_leaves_the_earlier_folder_whole(geotraffic, tmp_path, stage):
    geotraffic("run", write_roads(tmp_path, *chain()), "-o", "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    before = contents(tmp_path / "out")
    command = [*COMMAND, "demo", "-o", "out", "--duration-min", "180"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(each for each in process.stderr if each.startswith(stage))
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert contents(tmp_path / "out") == before


def test_help_loads_no_heavy_library(geotraffic):
    loaded = geotraffic("--help", PYTHONPROFILEIMPORTTIME="1")
    assert "sweep" in loaded.stdout
    assert not {"numpy", "numba", "pandas", "pydantic"} & set(loaded.stderr.split())


def test_the_wheel_runs_the_demo_from_a_read_only_folder_and_caches_its_code(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, home = tmp_path / "site", tmp_path / "home"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    for package in site.rglob("__init__.py"):  # root may write anywhere, but not below a file
        (package.parent / "__pycache__").touch()
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "HOME": str(home),
        "NUMBA_DEBUG_CACHE": "1",
    }
    environment = {
        key: value
        for key, value in environment.items()
        if key not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    }

    def cache_log():
        demo = [*COMMAND, "demo", "--duration-min", "5", "--formats", "html"]
        return subprocess.run(
            demo, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        ).stdout

    assert f"data saved to '{home}" in cache_log()
    second = cache_log()
    assert "data loaded from" in second
    assert "data saved" not in second
    assert "ODbL" in (site / "geotraffic/data/README.md").read_text(encoding="utf-8")
    assert (site / "geotraffic/py.typed").is_file()
