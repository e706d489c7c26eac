"""Fixtures and guards that every test shares."""

import os
import shutil
import socket
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

import geotraffic as gt
from tests import corridor

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

LONG_FILES = [
    "export/test_every_report.py",
    "docs/test_examples.py",
    "cli/test_commands.py",
    "scenario/test_schemes.py",
    "trips/test_demand.py",
    "studies/test_random_scenarios.py",
    "assignment/test_demand_response.py",
    "junctions/test_redrawn.py",
    "qgis_plugin/test_plugin.py",
    "studies/test_sweeps.py",
    "scenario/test_changes.py",
    "solver/test_paper.py",
    "export/test_report.py",
]
"""The longest first. They start before the others, so that the workers end together."""


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files of most tests


def pytest_collection_modifyitems(items):
    rank = {Path(__file__).parent / name: k for k, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: rank.get(item.path, len(rank)))


@pytest.fixture(scope="session")
def require():
    """Skip a test whose tool or data is absent. In CI nothing may be absent."""

    def check(present, what):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture(scope="session")
def shared_data(require):
    """The folder of real data that is kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    require(folder.is_dir(), "the real data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def qgis_python(require):
    """A Python that has QGIS's bindings, which are not on PyPI."""
    for program in filter(None, map(shutil.which, ("/usr/bin/python3", "python-qgis", "python3"))):
        check = "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))"
        if subprocess.run([program, "-c", check]).returncode == 0:
            return program
    return require(False, "QGIS (python3-qgis)")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail any look-up of a host other than this machine."""
    resolve = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in (None, "localhost", "127.0.0.1", "::1"), f"a test looked up {host}"
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run side by side, and the solver's threads wait for each other busily."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geotraffic.studies.simulation.MOST_DEFAULT_THREADS", 1)
        yield


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    plain = corridor.read(tmp_path_factory.mktemp("corridor"), driving_side="right")
    return replace(plain, name=" ".join(corridor.NAMES), credit="© <i>{{7*7}}</i> & co")


@pytest.fixture(scope="session")
def flowing(network):
    return corridor.simulate(network)


@pytest.fixture(scope="session")
def blocked(network):
    return corridor.simulate(network, change=[corridor.CLOSURE])


@pytest.fixture(scope="session")
def blocked_folder(blocked, tmp_path_factory):
    return blocked.save(tmp_path_factory.mktemp("blocked"))


@pytest.fixture(scope="session")
def district():
    return gt.simulate(gt.read_network(gt.demo_district()), duration_min=10)
