"""Chooses the time stepper, the time step, and each road's cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.fundamental_diagrams import Diagrams
from geotraffic.common.numerical_method import Scheme, Stepper

COURANT_LIMITS: dict[Stepper, tuple[float, ...]] = {
    "ader": (1, 1 / 3),
    "ssp_rk2": (1, 1 / 3, 1 / 10, 1 / 16),
    "ssp_rk3": (1, 1 / 3, 1 / 5, 1 / 8),
    "adams_bashforth": (1 / 2, 1 / 6, 1 / 20, 1 / 32),
    "euler": (1, 1 / 10, 1 / 25, 1 / 40),
}
"""The largest Courant number for each degree. Where a stepper's order is too low for the degree,
no number is stable without a limiter, and these keep the growth slow enough for it to remove."""
MOST_CELLS = 50_000_000
MOST_ADDED_LENGTH = 0.25
"""A time step is too large if short roads, stretched to suit it, add this share of length."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Equal cells along each road."""

    scheme: Scheme
    stepper: Stepper
    time_step: float
    stride: Array
    """Per road, like the rest: how many of those steps it takes as one. A power of two."""
    cells: Array
    degree: Array
    """The scheme's, or 0 on a road too short for it."""
    length: Array
    """As simulated: no shorter than a car drives in one step, at the cost of its neighbours."""

    @property
    def cell_steps(self) -> float:
        """The work in a unit of time."""
        return float((self.cells / self.stride).sum() / self.time_step)


def stepper_for(diagrams: Sequence[Diagrams], scheme: Scheme) -> Stepper:
    """The one that is asked for, or else the quickest that suits."""
    tunable = (
        (scheme.junction, scheme.flux, scheme.limiter) == ("priority", "godunov", "minmod")
        and scheme.degree <= 1
        and scheme.tvb_constant == 0
        and all((each.bend >= 0).all() for each in diagrams)
    )
    if scheme.time_stepper == "ader" and not tunable:
        raise InputError(
            'time_stepper "ader" needs degree 0 or 1, the Godunov flux, priority junctions, plain '
            "minmod and a diagram other than Greenberg's. Leave time_stepper out."
        )
    if scheme.time_stepper:
        return scheme.time_stepper
    return "ader" if tunable else "ssp_rk2" if scheme.degree <= 1 else "ssp_rk3"


def _round_down(value: float) -> float:
    """To three significant digits, so that a step which a message offers is itself safe."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit * (1 + 1e-12)) * unit


def _refuse(time_step: float, safe: float, reason: str) -> InputError:
    return InputError(
        f"The time step {time_step:g} is too large: {reason}. "
        f"The largest safe time step is {_round_down(safe):g}."
    )


def _usual_counts(most: Array) -> Array:
    """Whole numbers, rounded down to three binary digits so that long roads fill their blocks."""
    unit = 2.0 ** np.maximum(np.frexp(most)[1] - 3, 0)
    return np.floor(most / unit) * unit


def _step_for_added_length(length: Array, reach: Array) -> float:
    """The step at which stretching each road to `reach` times it adds `MOST_ADDED_LENGTH`."""
    order = np.argsort(length / reach)
    stretched = np.cumsum(length[order]) + MOST_ADDED_LENGTH * length.sum()
    return float(np.min(stretched / np.cumsum(reach[order])))


def _stretched(length: Array, least: Array, link: Array | None) -> Array:
    """Roads that are too short take the length that they lack from others of their link."""
    lacking, spare = np.maximum(least - length, 0), np.maximum(length - least, 0)
    if link is None:
        return length + lacking
    wanted, offered = (sum_by(link, each, len(link))[link] for each in (lacking, spare))
    return length + lacking - spare * np.minimum(ratio(wanted, offered), 1)


def build_mesh(
    length: Array,
    diagrams: Sequence[Diagrams],
    scheme: Scheme,
    *,
    usual_step: float,
    cell_length: float | None = None,
    time_step: float | None = None,
    flat_below: float = 0.0,
    link: Array | None = None,
    spreading: Array | float = 0.0,
    longest_step: Array | float = 0.0,
) -> Mesh:
    """Size whichever of cells and step is not given from the other, or both from `usual_step`.

    `usual_step` is the tuned path's; steppers with a lower Courant limit take smaller steps on
    the same cells. There, a triangular road shorter than `flat_below` gets degree 0 on finer cells.
    `link` is a label that roads share if they follow each other with nothing in between.

    `spreading` is the variance that a platoon gains per length driven. Flat cells give it exactly
    that if they are so much longer than a step's drive, so such roads get them.

    A road takes steps up to its `longest_step`, if no car crosses it in one. Only the tuned path
    can do that.
    """
    stepper = stepper_for(diagrams, scheme)
    courant, flat_courant = COURANT_LIMITS[stepper][scheme.degree], COURANT_LIMITS[stepper][0]
    wave = np.max([each.fastest_wave() for each in diagrams], axis=0)
    automatic = usual_step * courant / COURANT_LIMITS["ader"][min(scheme.degree, 1)]
    unstretched = _step_for_added_length(length, wave / flat_courant)
    stride = np.ones(len(length), np.int64)
    if cell_length is None:
        if time_step is not None and time_step > max(automatic, unstretched) * (1 + 1e-9):
            reason = "cars would cross whole roads within one step"
            raise _refuse(time_step, max(automatic, unstretched), reason)
        step = time_step or automatic
        length = _stretched(length, wave * step / flat_courant, link)
        most = np.minimum(longest_step, length / wave) / step
        stride = 2 ** np.log2(np.maximum(most, 1) + 1e-9).astype(np.int64)
        flat = (length < flat_below) | (spreading > 0)
        flat &= np.all([each.bend == 0 for each in diagrams], axis=0) & (stepper == "ader")
        drive = wave * step * stride
        size = np.where(flat, drive / flat_courant + spreading, drive / courant)
        nearest = np.minimum(np.round(length / size), length / drive)
        wanted = _usual_counts(np.where(flat & (spreading > 0), nearest, length / size) + 1e-9)
    else:
        wanted = np.floor(length / cell_length + 1e-9)
        flat = np.zeros(len(length), bool)
        sizes = np.where(wanted > 0, length / np.maximum(wanted, 1), cell_length)
        safe = float(np.min(courant * sizes / wave))
        if time_step is not None and time_step > safe * (1 + 1e-9):
            raise _refuse(time_step, safe, f"it is unstable on cells of length {cell_length:g}")
        step = time_step or min(safe, max(automatic, unstretched))
    if wanted.sum() > MOST_CELLS:
        raise InputError(
            f"These roads would need {wanted.sum():,.0f} cells, and the limit is {MOST_CELLS:,}. "
            "Choose a larger cell length or time step."
        )
    cells = np.maximum(wanted, 1).astype(np.int64)
    sloped = length / cells >= wave * step * stride / courant * (1 - 1e-9)
    sloped &= ~(flat & (spreading > 0))
    return Mesh(
        scheme=scheme,
        stepper=stepper,
        time_step=step,
        stride=stride,
        cells=cells,
        degree=np.where(sloped, scheme.degree, 0),
        length=np.maximum(length, wave * step / flat_courant),
    )
