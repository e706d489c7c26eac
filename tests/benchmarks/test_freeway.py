"""The I-15 benchmark, on a made-up corridor whose answer is known and on the real week."""

import importlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

FREE_MPH, JAM_MPH, WAVE_MPH, CAPACITY_VEH_H = 70.0, 15.0, 18.0, 8000.0


@pytest.fixture(scope="module")
def freeway() -> Iterator[ModuleType]:
    """The script, with a short search."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        patch.setattr("freeway_model.SEARCH_STRIDES", (0.12,))
        yield importlib.import_module("freeway")


@pytest.fixture
def corridor(freeway: ModuleType) -> pd.DataFrame:
    """Half an hour at capacity, then lighter traffic into which a queue grows from the far end.

    The queue's tail moves at the Rankine–Hugoniot speed.
    """
    jam_veh_mi = CAPACITY_VEH_H * (1 / FREE_MPH + 1 / WAVE_MPH)
    queue_veh_mi = jam_veh_mi * WAVE_MPH / (WAVE_MPH + JAM_MPH)
    queue_veh_h, arriving_veh_h = queue_veh_mi * JAM_MPH, 0.8 * CAPACITY_VEH_H
    tail_mph = (arriving_veh_h - queue_veh_h) / (queue_veh_mi - arriving_veh_h / FREE_MPH)
    mi, minute = (each.ravel() for each in np.meshgrid(freeway.MILEPOSTS_MI, range(0, 240, 5)))
    queued = np.clip((minute + 5 - 60 - 60 * (mi.max() - mi) / tail_mph) / 5, 0, 1)
    free_veh_h = np.where(minute < 30, CAPACITY_VEH_H, arriving_veh_h)
    return pd.DataFrame(
        {
            "milepost": mi,
            "minute": minute,
            "flow_veh_5min": (free_veh_h + queued * (queue_veh_h - free_veh_h)) / 12,
            "speed_mph": FREE_MPH + queued * (JAM_MPH - FREE_MPH),
        }
    )


def saved(table: pd.DataFrame, path: Path) -> str:
    table.to_csv(path, index=False)
    return str(path)


def test_the_solver_follows_a_queue_that_interpolation_smears(
    freeway: ModuleType, corridor: pd.DataFrame, tmp_path: Path
) -> None:
    readings = freeway.read(saved(corridor, tmp_path / "a.csv"))
    estimates_mph = freeway.estimate(readings, readings.drivers())
    solver_mph, _ = freeway.errors_mph(estimates_mph[freeway.SOLVER], readings)
    interpolation_mph, _ = freeway.errors_mph(estimates_mph[freeway.INTERPOLATION], readings)
    assert solver_mph < min(0.5, interpolation_mph / 2)


def test_the_fit_finds_a_hidden_bottleneck(
    freeway: ModuleType, corridor: pd.DataFrame, tmp_path: Path
) -> None:
    corridor["flow_veh_5min"] = 500.0
    queued = corridor.milepost.between(289.53, 291.55) & (corridor.minute >= 30)
    corridor["speed_mph"] = np.where(queued, 40.0, FREE_MPH)
    readings = freeway.read(saved(corridor, tmp_path / "a.csv"))
    speed_mph = freeway.simulate(freeway.fit_corridor(readings), readings.drivers()).iloc[-1]
    assert speed_mph[[290.59, 291.55]].max() < 55
    assert speed_mph[291.99] == pytest.approx(FREE_MPH, abs=1)


def test_nothing_from_the_hidden_detectors_reaches_an_estimate(
    freeway: ModuleType, corridor: pd.DataFrame, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    hidden, random = corridor.milepost.isin(freeway.HIDDEN_MI), np.random.default_rng(0)
    scrambled, slowed = corridor.copy(), corridor.copy()
    scrambled.loc[hidden, ["flow_veh_5min", "speed_mph"]] = random.uniform(5, 90, (hidden.sum(), 2))
    scrambled = scrambled.drop(scrambled[hidden].sample(100, random_state=0).index)
    slowed.loc[~hidden, "speed_mph"] *= 0.7
    seen = []
    monkeypatch.setattr(freeway, "table", lambda estimates_mph, _: seen.append(estimates_mph))
    fit = saved(corridor, tmp_path / "fit.csv")
    for test in (corridor, scrambled, slowed):
        assert freeway.main([fit, saved(test, tmp_path / "test.csv")]) == 0
    for name, estimate_mph in seen[0].items():
        assert estimate_mph.equals(seen[1][name]), name
        assert not estimate_mph.equals(seen[2][name]), name


def test_gaps_leave_no_holes_in_the_estimates(
    freeway: ModuleType, corridor: pd.DataFrame, tmp_path: Path
) -> None:
    holed = corridor[~corridor.minute.between(100, 115) & ~corridor.milepost.isin([292.32, 290.59])]
    holed = holed.sample(frac=0.9, random_state=0).reset_index(drop=True)
    holed.loc[::11, "speed_mph"] = np.nan
    holed.loc[::13, "speed_mph"] = -1
    holed.loc[::7, "flow_veh_5min"] = np.nan
    readings = freeway.read(saved(holed, tmp_path / "a.csv"))
    for name, estimate_mph in freeway.estimate(readings, readings.drivers()).items():
        assert estimate_mph.shape == (44, 12)
        assert estimate_mph.notna().all(axis=None), name
        assert freeway.errors_mph(estimate_mph, readings)[0] < 10, name


def test_a_file_without_jams_is_scored_and_drawn(
    freeway: ModuleType, corridor: pd.DataFrame, tmp_path: Path, capsys: pytest.CaptureFixture
) -> None:
    path, figure = saved(corridor[corridor.minute < 60], tmp_path / "a.csv"), tmp_path / "a.png"
    assert freeway.main([path, path, "--figure", str(figure)]) == 0
    assert ["Solver", "0.00", "-"] in map(str.split, capsys.readouterr().out.splitlines())
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: pd.DataFrame(), "cannot be read as CSV"),
        (lambda table: table.iloc[:0], "no usable speed"),
        (lambda table: table.drop(columns="speed_mph"), "no column speed_mph"),
        (lambda table: table.assign(speed_mph="fast"), '"fast" under speed_mph'),
        (lambda table: table.assign(flow_veh_5min=np.nan), "no usable flow"),
        (lambda table: table.assign(milepost=table.milepost + 50), "no usable speed"),
        (lambda table: table.assign(minute=table.minute / 5), "steps of 5"),
        (lambda table: pd.concat([table, table.assign(speed_mph=1)]), "two readings"),
    ],
)
def test_a_bad_file_is_refused(
    freeway: ModuleType,
    corridor: pd.DataFrame,
    tmp_path: Path,
    capsys: pytest.CaptureFixture,
    spoil: Callable[[pd.DataFrame], pd.DataFrame],
    message: str,
) -> None:
    good, bad = saved(corridor, tmp_path / "good.csv"), saved(spoil(corridor), tmp_path / "bad.csv")
    assert freeway.main([good, bad]) == 2
    error = capsys.readouterr().err
    assert "bad.csv" in error and message in error


def test_interpolation_on_the_real_week(freeway: ModuleType, shared_data: Path) -> None:
    week = freeway.read(shared_data / "measured" / "i15_week.csv")
    estimate_mph = freeway.interpolate(week.drivers().speed_mph, freeway.HIDDEN_MI)
    assert freeway.errors_mph(estimate_mph, week) == pytest.approx((3.9, 9.9), abs=0.05)
