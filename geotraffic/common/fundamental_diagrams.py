"""The parameters of each road's fundamental diagram, in any consistent units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geotraffic.common.columns import Array, Columns

DiagramName = Literal["smulders", "greenshields", "greenberg", "triangular"]


@dataclass(frozen=True, eq=False)
class Diagrams(Columns):
    """A row per road, in the form that `fluxes.py` describes, with the capacity."""

    free_speed: Array
    wave_speed: Array
    bend: Array
    jam: Array
    critical: Array
    kink: Array
    capacity: Array

    @classmethod
    def of(cls, name: DiagramName, v: Array, w: Array | float, jam: Array) -> Diagrams:
        """Diagrams of one kind from the free speeds, the jam wave speeds and the jam densities."""
        v, w, jam = (np.array(each, dtype=np.float64) for each in np.broadcast_arrays(v, w, jam))
        if name == "triangular":
            critical = jam * w / (v + w)
            return cls(v, w, np.zeros_like(v), jam, critical, critical, v * critical)
        if name == "greenberg":
            speed = np.minimum(v, w)
            critical = jam * np.exp(-speed / w)
            return cls(
                v, w, -np.ones_like(v), jam, critical, jam * np.exp(-v / w), speed * critical
            )
        w = v if name == "greenshields" else np.minimum(v, w)
        critical = jam * np.minimum(w / v, 0.5)
        return cls(v, w, v / jam, jam, critical, jam * w / v, v * critical * (1 - critical / jam))

    @classmethod
    def carrying(cls, name: DiagramName, v: Array, jam: Array, capacity: Array) -> Diagrams:
        """Diagrams whose wave speed gives these capacities, or else the most that they can have.

        Greenshields' has no wave speed of its own, so it becomes Smulders', which extends it.
        """
        share = capacity / (v * jam)
        if name == "triangular":
            return cls.of(name, v, v / (1 / np.minimum(share, 0.75) - 1), jam)
        if name == "greenberg":
            return cls.of(name, v, v * np.minimum(np.e * share, 1), jam)
        return cls.of("smulders", v, v * (1 - np.sqrt(np.maximum(1 - 4 * share, 0))) / 2, jam)

    def fastest_wave(self) -> Array:
        """The largest |Q'| of each diagram."""
        return np.maximum(self.free_speed, self.wave_speed)
