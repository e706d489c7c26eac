"""Pools the smallest flows of a very large trip table, as no run could route them all."""

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by

MOST_FLOWS = 250_000
_GOLDEN = 0.6180339887498949
_BALANCINGS = 10


def _threshold(veh_h: Array) -> float:
    """The flow into which smaller ones must be pooled, to leave `MOST_FLOWS` in all."""
    least_veh_h = veh_h.sum() / MOST_FLOWS
    for _ in range(8):
        small = veh_h < least_veh_h
        least_veh_h = veh_h[small].sum() / (MOST_FLOWS - np.count_nonzero(~small))
    return float(least_veh_h)


def pooled(origin: Array, destination: Array, veh_h: Array) -> tuple[Array, Array, float]:
    """The rows that are kept, their flows, and the flow below which rows were pooled.

    The small flows of each origin are laid end to end, and those at even steps take the trips of
    all. Origins then keep their totals exactly, and destinations nearly.
    """
    least_veh_h = _threshold(veh_h)
    small = np.flatnonzero(veh_h < least_veh_h)
    small = small[np.argsort(origin[small], kind="stable")]
    start, finish, flow_veh_h = origin[small], destination[small], veh_h[small]
    leaving, arriving = (np.bincount(end, flow_veh_h) for end in (start, finish))
    step_veh_h = leaving / np.maximum(np.round(leaving / least_veh_h), 1)
    before_veh_h = np.cumsum(leaving) - leaving
    offset = 0.05 + 0.9 * (np.arange(len(leaving)) * _GOLDEN % 1)
    at = (np.cumsum(flow_veh_h) - before_veh_h[start]) / step_veh_h[start] + offset[start]
    steps = np.floor(at) - np.floor(at - flow_veh_h / step_veh_h[start])
    kept = steps > 0
    start, finish = start[kept], finish[kept]
    flow_veh_h = steps[kept] * step_veh_h[start]
    for _ in range(_BALANCINGS):
        for end, total in (finish, arriving), (start, leaving):
            flow_veh_h *= ratio(total, sum_by(end, flow_veh_h, len(total)))[end]
    large = np.flatnonzero(veh_h >= least_veh_h)
    rows = np.append(large, small[kept])
    order = np.argsort(rows)
    return rows[order], np.append(veh_h[large], flow_veh_h)[order], least_veh_h
