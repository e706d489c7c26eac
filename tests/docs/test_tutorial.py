"""The tutorial runs as it is printed, and what it says of its results holds."""

import re
from pathlib import Path

import pytest

import geotraffic as gt

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    base, comparison = names["base"], names["comparison"]
    sound = base.counts[:8]
    assert (sound.geh < 5).all() and sound.held_out_veh_h.notna().all()
    assert base.counts.suspect.tolist() == [False] * 8 + [True]
    assert any("Annankatu" in each for each in base.summary["key_warnings"])
    for run in base, gt.load_result("study-results/runs/bollard"):
        street = run.roads.query("name == 'Bulevardi'")
        assert set(street.speed_limit_kmh) == {40} and not street.lanes_guessed.any()
        assert set(run.junctions.query("name == 'Annankatu / Bulevardi'").cycle_s) == {75}
    assert base.summary["changes"] == []
    assert comparison.summary["like_for_like"]
    assert comparison.totals.base["vehicle_hours"] == pytest.approx(base.summary["vehicle_hours"])
    assert names["ranking"].trips_cut_off.tolist() == [0]
    assert comparison.roads.query("name == 'Fabianinkatu'").diff_flow_veh_h.min() < -100
    for name in "report.html", "project.qgs", "runs/base/validation.xlsx":
        assert (tmp_path / "study-results" / name).is_file()
