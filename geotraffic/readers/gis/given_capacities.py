"""Telling the capacities that a user gave from those that a run wrote into its road table."""

from functools import cache
from typing import get_args

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.fundamental_diagrams import DiagramName, Diagrams
from geotraffic.common.text import parse_number
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.readers.gis.layer import InputLayer
from geotraffic.readers.tags.capacity_friction_bays import parse_capacity_veh_h
from geotraffic.readers.tags.maxspeed import KMH_PER_MPH

_SAME_VEH_H = 0.5
"""A program that rounds a field has not edited it."""
_FIRST_WAVE_KMH = 20.0
"""The default wave speed of the first release."""
_POSTED_KMH = np.concatenate([[7.0], np.arange(5, 135, 5), np.arange(5, 90, 5) * KMH_PER_MPH])


def given_capacities(layer: InputLayer, log: Log) -> list[str]:
    """Each feature's `capacity_veh_h`, or "" where that is only what the model chose."""
    texts = layer.texts("capacity_veh_h")
    model = layer.find("model_capacity_veh_h")
    # A column of nothing but nulls cannot be seen, so `stop_sign` shows that a table is newer.
    if layer.find("jam_density_veh_km") and not model and not layer.find("stop_sign"):
        return _edited_in_first_release(layer, texts, log)
    return [
        "" if abs(parse_capacity_veh_h(text) - parse_capacity_veh_h(own)) <= _SAME_VEH_H else text
        for text, own in zip(texts, layer.values(model), strict=True)
    ]


def _edited_in_first_release(layer: InputLayer, texts: list[str], log: Log) -> list[str]:
    """An edit looks typed, and is not what a diagram gives for the road's jam density."""
    jams, speeds = (
        map(parse_number, layer.texts(name)) for name in ("jam_density_veh_km", "speed_limit_kmh")
    )
    given, doubtful = [], []
    for text, jam_veh_km, speed_kmh in zip(texts, jams, speeds, strict=True):
        veh_h = parse_capacity_veh_h(text)
        if not text or (jam_veh_km > 0 and _is_computed(veh_h, jam_veh_km, speed_kmh)):
            given.append("")
        elif abs(veh_h - round(veh_h, 1)) > 1e-9:
            given.append("")
            doubtful.append(text)
        else:
            given.append(text)
    if edits := list(filter(None, given)):
        log.notes.append(
            f"Took capacity_veh_h as edited on {counted(len(edits), 'road')} ({examples(edits)}), "
            "and as the result of an earlier run on the others."
        )
    if doubtful:
        log.warnings.append(
            f"Did not use capacity_veh_h on {counted(len(doubtful), 'road')}, as it may be the "
            f"result of an earlier run: {examples(doubtful)}. Round it to have it used."
        )
    return given


def _is_computed(veh_h: float, jam_veh_km: float, speed_kmh: float) -> bool:
    """True if a diagram gives this capacity, as it is or after rounding to a whole number."""
    own, others = _capacities_per_jam_kmh(speed_kmh if speed_kmh > 0 else 50.0)
    if abs(own * jam_veh_km - veh_h) <= _SAME_VEH_H:
        return True
    return bool((np.abs(others * jam_veh_km - veh_h) < 1e-6).any())


@cache
def _capacities_per_jam_kmh(speed_kmh: float) -> tuple[float, Array]:
    """By default; and under any diagram with another wave speed, or before a change of limit."""
    wave_kmh = np.arange(5, 50.5, 0.5)
    speed = np.concatenate([[speed_kmh], np.full(len(wave_kmh), speed_kmh), _POSTED_KMH])
    wave = np.concatenate([[_FIRST_WAVE_KMH], wave_kmh, np.full(len(_POSTED_KMH), _FIRST_WAVE_KMH)])
    found = {
        name: Diagrams.of(name, speed, wave, np.ones(1)).capacity for name in get_args(DiagramName)
    }
    return float(found["smulders"][0]), np.concatenate(list(found.values()))
