"""The variants of a sweep: what each may change, and how lists of them combine into a grid."""

import logging
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from geotraffic.common.errors import InputError, located, suggest
from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import clock_text
from geotraffic.scenario.files import make_scenario, overridden, read_toml, rewritten
from geotraffic.scenario.schema import Change, Demand, Scenario, Signal

Variants = dict[str, Scenario]
"""By name, each with only what it changes."""

MOST_VARIANTS = 100_000
_SCHEME = (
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
)
_TIME, _LEVEL = ("start", "weekday", "date"), ("scale", "profile")
_SOURCES = (
    "trips",
    "zones",
    "zone_id",
    "modes",
    "sheets",
    "counts",
    "travel_times",
    "peak_hour_share",
)
"""The keys of `[demand]` that give a variant other trips, as those of its time do."""


def _variant(settings: Any, earlier: Variants, folder: Path | None) -> Scenario:
    if not isinstance(settings, Mapping):
        raise InputError("it must be a table of scenario keys.")
    settings = dict(settings)
    included = settings.pop("includes", None)
    variant = make_scenario(settings, folder)
    fixed = variant.model_fields_set - {*_SCHEME, *_TIME, "demand"}
    fixed |= variant.demand.model_fields_set - {*_LEVEL, *_SOURCES}
    if fixed:
        raise InputError(
            f"{min(fixed)} belongs to the base, which all variants share. A variant may set "
            f"{', '.join(_SCHEME + _TIME)}, and under demand {', '.join(_LEVEL + _SOURCES)}."
        )
    if included is None:
        return variant
    if str(included) not in earlier:
        raise InputError(
            f'it includes "{included}", and no variant before it has that name.'
            + suggest(str(included), earlier)
        )
    return overridden(earlier[str(included)], variant)


def make_variants(tables: Mapping[str, Mapping[str, Any]], folder: Path | None = None) -> Variants:
    """Checked variants from the keys that each one sets."""
    variants: Variants = {}
    for name, settings in tables.items():
        with located(f'variant "{name}"'):
            variants[str(name)] = _variant(settings, variants, folder)
    return variants


def grouped_variants(groups: Any, folder: Path) -> Variants:
    """From a scenario file's `variants`: every combination of one from each group."""
    if not isinstance(groups, dict) or not all(
        isinstance(group, dict) and all(isinstance(each, dict) for each in group.values())
        for group in groups.values()
    ):
        raise InputError(
            'each variant needs a group and a name, as in [variants.scheme."Bridge closed"].'
        )
    return grid([make_variants(group, folder) for group in groups.values()])


def _only(variant: Scenario, keys: Sequence[str], of_demand: Sequence[str]) -> Scenario:
    demand = {
        k: getattr(variant.demand, k) for k in of_demand if k in variant.demand.model_fields_set
    }
    own = {key: getattr(variant, key) for key in keys if key in variant.model_fields_set}
    return Scenario().model_copy(update=own | {"demand": Demand().model_copy(update=demand)})


def setting_of(variant: Scenario) -> Scenario:
    """What it says of the time and of the trips. Variants with the same share their base trips."""
    return _only(variant, _TIME, _SOURCES)


def in_setting(variant: Scenario) -> Scenario:
    """All the rest that it says."""
    return _only(variant, _SCHEME, _LEVEL)


def own_base(variant: Scenario) -> Scenario:
    """What it is compared with, in its setting: a scheme with no scheme, and a demand with none."""
    return _only(variant, (), _LEVEL if any(getattr(variant, key) for key in _SCHEME) else ())


def timed_changes(scenario: Scenario) -> tuple[Change, ...]:
    """Those with a start and an end."""
    return tuple(each for each in scenario.change if each.start and each.end)


def moved_to(variant: Scenario, start: str) -> Scenario:
    """With its timed changes and plans moved together, so that the first change starts then."""
    by_s = parse_clock_s(start) - parse_clock_s(str(timed_changes(variant)[0].start))

    def moved(entry: Change | Signal) -> Change | Signal:
        if not (entry.start and entry.end):
            return entry
        times = {
            key: clock_text(parse_clock_s(getattr(entry, key)) + by_s) for key in ("start", "end")
        }
        return entry.model_copy(update=times)

    return rewritten(rewritten(variant, Change, moved), Signal, moved)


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
