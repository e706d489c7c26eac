"""The tutorial runs as it is printed, and what it says of its results holds."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    counts, comparison = names["base"].counts, names["comparison"]
    assert len(counts) == 8 and (counts.geh < 5).all() and counts.held_out_veh_h.notna().all()
    assert comparison.summary["like_for_like"]
    assert comparison.totals.other["trips_cut_off"] == 0
    street = comparison.roads.query("name == 'Fabianinkatu'")
    assert street.diff_flow_veh_h.min() < -100
    assert comparison.totals.difference[["demanded", "trips_deterred"]].sum() == pytest.approx(
        0, abs=1e-6
    )
    assert (tmp_path / "comparison-results" / "report.html").is_file()
