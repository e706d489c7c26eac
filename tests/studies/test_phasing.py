"""The search chooses where a turn needs a phase of its own."""

import geotraffic as gt
from tests.builders import crossing, line, network, source, write_trips

W, E, S, N = (-800, 0), (800, 0), (0, -800), (0, 800)


def optimised(tmp_path, left_veh_h, extra, **options):
    """The plan is given as a result's, with or without a green for the west arm alone."""
    roads = crossing()
    marks = {"oneway": "no", "lanes:forward": 2, "lanes:backward": 1, "lanes": 3}
    roads[0] = line("west", W, (0, 0), **marks, **{"turn:lanes:forward": "left|through;right"})

    def green(duration_s, *keys):
        return {"duration_s": duration_s, "green": [{"from": source(key)} for key in keys]}

    phases = [green(15, "west")] * extra + [
        green(35, "west", "east"),
        green(4),
        green(15, "south", "north"),
        green(4),
    ]
    rows = (W, N, left_veh_h), (W, E, 400), (E, W, 700), (S, N, 250)
    settings = {"demand": {"trips": write_trips(tmp_path, *rows)}, "duration_min": 30}
    roads = network(tmp_path, *roads)
    given = gt.simulate(roads, signal=[{"phases": phases}], **settings).save(
        tmp_path / "given", "html"
    )
    best = gt.optimise(roads, signal_plans=given, steps=12, workers=1, **settings, **options)
    (sheet,) = best.summary["optimisation"]["signals"]
    return [each["green"] for each in sheet["phases"]], best.summary["optimisation"]["gain_h"]


def test_a_busy_turn_against_a_busy_stream_gets_a_phase(tmp_path):
    greens, gain_h = optimised(tmp_path, 450, extra=0)
    kept, _ = optimised(tmp_path, 450, extra=0, keep_phases=True)
    assert "WEST from west" in greens and len(kept) == 4
    assert gain_h > 0


def test_a_phase_that_nobody_needs_is_dropped(tmp_path):
    assert len(optimised(tmp_path, 1, extra=1)[0]) == 4
