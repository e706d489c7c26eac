"""Saves into one folder take turns, and a result folder that has lost its archive says so."""

import errno
import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

import geotraffic as gt
from geotraffic.export.folder import check_target, staged
from tests.builders import grid, write_roads

SAVED = {".geotraffic.json", "summary.json", "scenario.toml", "signals.toml", "run.npz"}
LOST = "out is a result folder with no run.npz"


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture
def said_it_waits():
    said, handler = threading.Event(), logging.Handler()
    handler.emit = lambda record: "Waiting for another save" in record.msg and said.set()
    logging.getLogger("geotraffic").addHandler(handler)
    yield said
    logging.getLogger("geotraffic").removeHandler(handler)


@pytest.mark.parametrize("first_fails", [False, True])
def test_a_save_waits_for_the_one_before_it(flowing, tmp_path, said_it_waits, first_fails):
    folder = tmp_path / "out"
    with ThreadPoolExecutor() as pool:
        try:
            with staged(folder, "run") as stage:
                (stage / "first.txt").write_text("first")
                second = pool.submit(flowing.save, folder, ())
                second.add_done_callback(lambda _: said_it_waits.set())
                said_it_waits.wait()
                assert not second.done()
                if first_fails:
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            pass
        second.result()
    assert names(folder) == SAVED
    assert gt.load_result(folder).roads.equals(flowing.roads)


def test_many_processes_never_hold_one_folder_together(tmp_path):
    code = (
        "from pathlib import Path\n"
        "from geotraffic.export.folder import check_folder, staged\n"
        "out = Path('out')\n"
        "for _ in range(40):\n"
        "    check_folder(out, 'run', ['count'])\n"
        "    with staged(out, 'run') as stage:\n"
        "        count = int((out / 'count').read_text()) if (out / 'count').exists() else 0\n"
        "        (stage / 'count').write_text(str(count + 1))\n"
    )
    savers = [subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) for _ in range(3)]
    assert [each.wait() for each in savers] == [0, 0, 0]
    assert (tmp_path / "out/count").read_text() == "120"
    assert names(tmp_path / "out") == {".geotraffic.json", "count"}


def test_a_save_that_was_killed_holds_nothing_up(flowing, tmp_path):
    code = (
        "import os, pathlib\n"
        "from geotraffic.export.folder import staged\n"
        "with staged(pathlib.Path('out'), 'run'):\n"
        "    os._exit(0)\n"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert ".geotraffic.lock" in names(tmp_path / "out")
    assert names(flowing.save(tmp_path / "out", ())) == SAVED


def test_a_drive_without_locks_takes_a_save(flowing, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert names(flowing.save(tmp_path, ())) == SAVED


def test_checking_a_folder_leaves_nothing_in_it(tmp_path):
    check_target(tmp_path)
    check_target(tmp_path / "new")
    assert not names(tmp_path)


@pytest.fixture(scope="module")
def incomplete(tmp_path_factory):
    home = tmp_path_factory.mktemp("incomplete")
    roads = write_roads(home, *grid())
    folder = gt.run(roads, duration_min=5).save(home / "out", "geojson")
    for name in "run.npz", ".geotraffic.json":  # a copy often leaves hidden files behind
        (folder / name).unlink()
    return roads, folder


@pytest.mark.parametrize(
    "use",
    [
        lambda roads, folder: gt.load_result(folder),
        lambda roads, folder: gt.compare(folder, folder),
        lambda roads, folder: gt.run(folder),
        lambda roads, folder: gt.run(base=folder),
        lambda roads, folder: gt.run(network=folder),
        lambda roads, folder: gt.run(roads, demand={"trips": folder}),
        lambda roads, folder: gt.sweep(folder),
        lambda roads, folder: gt.optimise(folder),
    ],
)
def test_a_result_folder_without_its_archive_is_named_as_that(incomplete, use):
    with pytest.raises(gt.InputError, match=LOST):
        use(*incomplete)


@pytest.mark.parametrize("command", ["run", "inspect", "export-sumo"])
def test_the_commands_name_it_too(incomplete, tmp_path, command):
    arguments = [sys.executable, "-m", "geotraffic", command, incomplete[1], "-o", tmp_path]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8")
    assert done.returncode
    assert "is a result folder with no run.npz" in " ".join(done.stderr.split())


def test_its_roads_run_with_a_warning_and_its_scenario_without(incomplete):
    def warnings(name):
        return " ".join(gt.run(incomplete[1] / name, duration_min=5).summary["warnings"])

    assert LOST in warnings("roads.geojson")
    assert "run.npz" not in warnings("scenario.toml")
