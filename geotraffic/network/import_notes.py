"""What a user should know about a finished network, in a few sentences."""

from collections import Counter
from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.common.warning_kinds import remark_if
from geotraffic.common.wording import counted
from geotraffic.network.connectivity import parts
from geotraffic.network.draft import Log, examples
from geotraffic.network.model import Network
from geotraffic.network.road_classes import MAIN_RANK, ranks

_MOSTLY, _NOTABLE_SHARE = 0.5, 0.1
"""The shares of the length from which guesses, and roads that are cut off, call for action."""
_BY_CLASS = "of the road length, by road class"


def _guess_warnings(network: Network) -> list[str]:
    """Say how much of the lanes and the speed limits is guessed, if any is."""
    roads = network.roads
    guesses = [
        f"{what} on {_share(network, guessed)}"
        for what, guessed in (("lanes", roads.lanes_guessed), ("speed limits", roads.speed_guessed))
        if guessed.any()
    ]
    if not guesses:
        return []
    main_m = roads.length_m * ((ranks(roads.highway) >= MAIN_RANK) | (roads.highway == "road"))
    warning = remark_if(
        main_m @ roads.lanes_guessed <= _MOSTLY * main_m.sum(),
        f"Guessed {' and '.join(guesses)} {_BY_CLASS}.",
        "Lanes decide where it jams, so correct those of the main roads, in roads.geojson or in a "
        "[[change]] with existing = true.",
    )
    return [warning]


def with_guesses_restated(network: Network) -> Network:
    """A network whose roads were corrected after import, with the warning that now holds."""
    warnings: list[str] = []
    for each in network.warnings:
        is_on_guesses = each.startswith("Guessed") and _BY_CLASS in each
        warnings += _guess_warnings(network) if is_on_guesses else [each]
    return replace(network, warnings=tuple(warnings))


def report(network: Network, log: Log) -> None:
    """Add what was made, guessed, left out and cut off to the log."""
    roads, junctions = network.roads, network.junctions
    size = network.size()
    log.notes.append(
        f"Made {counted(len(roads), 'directed road')} ({_km(roads.length_m.sum())}, "
        f"{_share(network, roads.opposite < 0)} one-way) and {counted(len(junctions), 'junction')}."
    )
    if size["signals"]:
        crossings = len(np.unique(junctions.signal[junctions.pedestrian_signal]))
        log.notes.append(
            f"Found {counted(int(size['signals']), 'signal')}, "
            f"{crossings:,} of them only for pedestrians."
        )
    log.warnings += _guess_warnings(network)
    if reasons := Counter(network.left_out.reason.tolist()):
        listed = "; ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
        log.remark(f"Left out {counted(reasons.total(), 'line')}: {listed}.")

    part = parts(network)
    if part.max() > 0:
        length_m = sum_by(part, roads.length_m, part.max() + 1)
        cut_off = np.argsort(part, kind="stable")[(part == 0).sum() :]
        names = [name for name in roads.name[cut_off] if name]
        log.warnings.append(
            remark_if(
                length_m[1:].sum() <= _NOTABLE_SHARE * length_m.sum(),
                f"{counted(part.max(), 'part')} with {_km(length_m[1:].sum())} of road "
                f"({_share(network, part > 0)}) cannot be reached from the main network and "
                f"{'is' if part.max() == 1 else 'are'} simulated apart"
                + (f": {examples(names)}." if names else "."),
                "If they should connect, raise snap_m or take a larger area.",
            )
        )


def _km(length_m: float) -> str:
    return f"{length_m / 1000:,.1f} km" if length_m >= 1000 else f"{length_m:.0f} m"


def _share(network: Network, rows: Array) -> str:
    share = network.roads.length_m[rows].sum() / network.roads.length_m.sum()
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"
