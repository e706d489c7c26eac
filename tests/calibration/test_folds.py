"""The error that a fit reports is honest about what its counts can show."""

import geotraffic as gt
from tests.builders import grid, lonlat, network


def fitted(folder, junctions):
    rows = ["lon,lat,EBL,EBT,EBR,NBL,NBT,NBR"]
    rows += ["{},{},20,200,30,10,150,20".format(*lonlat(*at)) for at in junctions]
    (path := folder / "counts.csv").write_text("\n".join(rows))
    return gt.simulate(network(folder, *grid(7)), demand={"counts": path}, duration_min=10)


def test_the_counts_of_one_junction_cannot_check_each_other(tmp_path):
    fit = fitted(tmp_path, [(600, 600)]).summary["fit"]
    assert fit["matched"] == 6 and fit["held_out_error_share"] is None


def test_counts_in_a_corner_promise_nothing_for_the_rest(tmp_path):
    result = fitted(tmp_path, [(0, 0), (300, 0), (0, 300)])
    fit, roads = result.summary["fit"], result.roads
    assert fit["folds"] == 3 and fit["covered_share"] < 0.5
    far = roads[(roads.name == "ROW6") & (roads.flow_veh_h > 10)]
    assert (far.flow_high_veh_h > 1.5 * far.flow_veh_h).all()
