"""The variants of a sweep: what each may change, and how lists of them combine into a grid."""

import logging
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from geotraffic.common.errors import InputError, located
from geotraffic.scenario.files import make_scenario, overridden, read_toml
from geotraffic.scenario.schema import Scenario

Variants = dict[str, Scenario]
"""By name, each with only what it changes."""

MOST_VARIANTS = 100_000
_MAY_VARY = (
    "change",
    "junction",
    "development",
    "signal",
    "signal_plans",
    "retime_signals",
    "actuated_signals",
    "signal_periods",
    "turn",
    "inflow",
    "outflow",
    "initial",
    "demand",
)


def make_variants(tables: Mapping[str, Mapping[str, Any]], folder: Path | None = None) -> Variants:
    """Checked variants from the keys that each one sets."""
    variants = {}
    for name, settings in tables.items():
        with located(f'variant "{name}"'):
            if not isinstance(settings, Mapping):
                raise InputError("it must be a table of scenario keys.")
            variant = make_scenario(settings, folder)
            fixed = variant.model_fields_set - set(_MAY_VARY)
            fixed |= variant.demand.model_fields_set - {"scale", "profile"}
            if fixed:
                raise InputError(
                    f"{min(fixed)} belongs to the base, which all variants share. A variant may "
                    f"set {', '.join(_MAY_VARY[:-1])}, demand.scale and demand.profile."
                )
        variants[str(name)] = variant
    return variants


def read_variants(path: Path) -> Variants:
    """Variants from a file with a table for each, named after it."""
    warnings: list[str] = []
    tables = read_toml(path, warnings)
    for warning in warnings:
        logging.getLogger(__name__).warning(warning)
    with located(path):
        if not tables:
            raise InputError(
                'it holds no variant. Start each with its name, like ["Bridge closed"].'
            )
        return make_variants(tables, path.parent)


def grid(axes: Sequence[Variants]) -> Variants:
    """Every combination of one variant from each axis that is not empty."""
    axes, combined = [axis for axis in axes if axis], {}
    size = 1
    for axis in axes:
        size *= len(axis)
    if size > MOST_VARIANTS:
        raise InputError(f"The sweep has {size:,} variants, and the limit is {MOST_VARIANTS:,}.")
    for names in product(*axes) if axes else ():
        variant = Scenario()
        for axis, name in zip(axes, names, strict=True):
            variant = overridden(variant, axis[name])
        combined[", ".join(names)] = variant
    return combined
