"""When the rounds of a run end."""

import pytest

from geotraffic.assignment.dynamic_equilibrium import Standing, has_settled


def rounds(effects_h, unsettled_h, gaps=(0.004, 0.004, 0.004), unsettled_s=30.0):
    """Those of a city that pays 10,000 h, with one turn whose delay still swings."""
    return [
        Standing(gap, effect_h, 10_000.0, left_h, unsettled_s)
        for gap, effect_h, left_h in zip(gaps, effects_h, unsettled_h, strict=False)
    ]


def test_a_base_needs_only_a_small_gap():
    assert has_settled(rounds([0], [50], gaps=[0.009]), what_if=False)
    assert not has_settled(rounds([0], [0], gaps=[0.011], unsettled_s=0), what_if=False)


def test_a_what_if_ends_once_another_round_would_move_its_effect_by_under_three_per_cent():
    assert has_settled(rounds([400], [11], unsettled_s=9), what_if=True)
    assert not has_settled(rounds([400], [13], unsettled_s=9), what_if=True)
    assert not has_settled(rounds([400], [11], unsettled_s=11), what_if=True)


def test_a_what_if_ends_when_three_rounds_have_changed_nothing():
    assert has_settled(rounds([384, 386, 383], [20, 19, 21]), what_if=True)
    assert not has_settled(rounds([384, 386], [20, 19]), what_if=True)


@pytest.mark.parametrize(
    "going_on",
    [
        rounds([420, 400, 383], [20, 19, 21]),
        rounds([384, 386, 383], [40, 30, 21]),
        rounds([384, 386, 383], [20, 19, 21], gaps=[0.008, 0.006, 0.004]),
        rounds([384, 386, 383], [20, 19, 21], gaps=[0.02, 0.02, 0.02]),
    ],
    ids=["the effect moves", "less is unsettled", "the gap narrows", "the gap is wide"],
)
def test_rounds_that_still_gain_or_leave_a_wide_gap_go_on(going_on):
    assert not has_settled(going_on, what_if=True)
