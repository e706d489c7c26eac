"""Checks roads and junctions, and turns them into the solver's problem."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.fundamental_diagrams import DiagramName, Diagrams
from geotraffic.junctions.control import SignalPlan
from geotraffic.lwr.parts import (
    Greenberg,
    Greenshields,
    Junction,
    Road,
    Series,
    Smulders,
    Triangular,
)
from geotraffic.lwr.solution import named
from geotraffic.solver.problem import Boundary, GiveWay, Initial, Period, Problem, StepMeans
from geotraffic.solver.series import sampled, stepwise

_NAMES: dict[type, DiagramName] = {
    Greenshields: "greenshields",
    Smulders: "smulders",
    Triangular: "triangular",
    Greenberg: "greenberg",
}
_GAP_IN_HEADWAYS = 1.5


def require_positive(value: float, what: str) -> None:
    """Refuse anything but a finite number above zero."""
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"{what} must be a number above zero, not {value!r}.")


def _within(values: Array, most: float, what: str) -> Array:
    bad = ~(np.isfinite(values) & (values >= -1e-12) & (values <= most * (1 + 1e-12)))
    if bad.any():
        raise InputError(f"{what} is {values[bad][0]:g}, but must lie between 0 and {most:g}.")
    return np.clip(values, 0, most)


def _checked(function: Callable[[float], float], most: float, what: str) -> StepMeans:
    elementwise = np.vectorize(function, otypes=[np.float64])
    return lambda points: _within(elementwise(points), most, what)


def _series(series: Series, most: float, what: str) -> StepMeans:
    if callable(series):
        return sampled(_checked(series, most, what))
    pairs = np.array([(0, series)] if np.ndim(series) == 0 else series, np.float64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not (np.diff(pairs[:, 0]) > 0).all():
        raise InputError(f"{what} must be a number, a function, or (start, value) pairs in order.")
    return stepwise(list(pairs[:, 0]), list(_within(pairs[:, 1], most, what)))


def _diagrams(roads: Mapping[str, Road]) -> Diagrams:
    rows = []
    for name, road in roads.items():
        diagram = road.diagram
        wave_speed = getattr(diagram, "wave_speed", diagram.vmax)
        for key, value in {"length": road.length, **vars(diagram)}.items():
            require_positive(value, f'The {key} of road "{name}"')
        v, jam = np.array([diagram.vmax]), np.array([diagram.rho_max])
        rows.append(Diagrams.of(_NAMES[type(diagram)], v, wave_speed, jam).table())
    return Diagrams(**{key: np.concatenate([row[key] for row in rows]) for key in rows[0]})


def _road_ends(roads: Mapping[str, Road], exits: Array) -> tuple[list[Boundary], list[Initial]]:
    boundaries, initial = [], []
    for row, (name, road) in enumerate(roads.items()):
        jam, of_road = road.diagram.rho_max, f' of road "{name}"'
        if road.inflow is not None and road.inflow_density is not None:
            raise InputError(f'Give road "{name}" either inflow or inflow_density, not both.')
        if road.outflow_density is not None and not exits[row]:
            raise InputError(f'Road "{name}" ends at a junction, so it takes no outflow_density.')
        if road.inflow is not None:
            values = _series(road.inflow, np.inf, "The inflow" + of_road)
            boundaries.append(Boundary("entry_flow", row, values))
        if road.inflow_density is not None:
            values = _series(road.inflow_density, jam, "The inflow_density" + of_road)
            boundaries.append(Boundary("entry_density", row, values))
        if road.outflow_density is not None:
            values = _series(road.outflow_density, jam, "The outflow_density" + of_road)
            boundaries.append(Boundary("exit_density", row, values))
        what = "The initial density" + of_road
        if callable(road.initial):
            initial.append(Initial(row, _checked(road.initial, jam, what), 0, road.length))
        elif _within(np.array([road.initial], np.float64), jam, what)[0]:
            initial.append(Initial(row, road.initial, 0, road.length))
    return boundaries, initial


def _shares(junction: Junction) -> Array:
    """Shaped (incoming, outgoing)."""
    shape = (len(junction.outgoing), len(junction.incoming))
    where = f"The junction after {list(junction.incoming)}"
    if 0 in shape:
        raise InputError(f"{where} needs at least one incoming and one outgoing road.")
    if junction.shares is None:
        return np.full(shape[::-1], 1 / shape[0])
    if [np.shape(row) for row in junction.shares] != [shape[1:]] * shape[0]:
        raise InputError(f"{where} needs shares with {shape[0]} rows of {shape[1]} numbers.")
    shares = _within(np.array(junction.shares, np.float64), 1, f"{where} has a share that").T
    if not np.allclose(shares.sum(axis=1), 1, rtol=0, atol=1e-6):
        raise InputError(f"{where} needs shares whose every column adds up to 1.")
    return shares / shares.sum(axis=1, keepdims=True)


def _plan(junction: Junction, turns: Mapping[tuple[str, str], int]) -> SignalPlan:
    green = np.zeros((len(turns), len(junction.phases)), bool)
    for number, phase in enumerate(junction.phases):
        require_positive(phase.duration, "The duration of a phase")
        for wanted in phase.green:
            hits = [
                t[0] == wanted if isinstance(wanted, str) else t == tuple(wanted) for t in turns
            ]
            if not any(hits):
                raise InputError(f"A phase shows green to {wanted!r}, not a turn of its junction.")
            green[hits, number] = True
    if not np.isfinite(junction.offset):
        raise InputError(f"The offset of a junction must be a number, not {junction.offset}.")
    durations = np.array([phase.duration for phase in junction.phases], np.float64)
    return SignalPlan(np.array(list(turns.values())), durations, green, junction.offset)


def _yielding(
    junction: Junction, turns: Mapping[tuple[str, str], int], capacity: Mapping[str, float]
) -> list[tuple[int, int, float]]:
    rows = []
    for minor, majors in junction.give_way.items():
        majors = [majors] if isinstance(majors, str) else majors
        if not {minor, *majors} <= set(junction.incoming) or minor in majors:
            raise InputError(f'give_way of "{minor}" must name other roads into its junction.')
        gap = _GAP_IN_HEADWAYS / capacity[minor] if junction.gap is None else junction.gap
        require_positive(gap, "The gap")
        rivals = [turn for (origin, _), turn in turns.items() if origin in majors]
        rows += [(turns[minor, to], rival, gap) for to in junction.outgoing for rival in rivals]
    return rows


def build_problem(roads: Mapping[str, Road], junctions: Sequence[Junction]) -> Problem:
    """The problem; roads keep their order, and turns go by junction, then incoming road."""
    if not roads:
        raise InputError("There are no roads.")
    row = {name: number for number, name in enumerate(roads)}
    for side in ("incoming", "outgoing"):
        ends = np.array([named(row, name) for each in junctions for name in getattr(each, side)])
        if len(set(ends)) < len(ends):
            twice = list(roads)[np.bincount(ends).argmax()]
            raise InputError(f'Road "{twice}" is {side} more than once.')
    diagrams = _diagrams(roads)
    capacity = dict(zip(roads, diagrams.capacity, strict=True))
    right_of_way, exits = diagrams.capacity / diagrams.capacity.mean(), np.ones(len(roads))
    pairs: list[tuple[int, int]] = []
    share: list[float] = []
    plans, yielding = [], []
    for junction in junctions:
        share += list(_shares(junction).ravel())
        names = [(origin, to) for origin in junction.incoming for to in junction.outgoing]
        turns = {pair: len(pairs) + number for number, pair in enumerate(names)}
        pairs += [(row[origin], row[to]) for origin, to in names]
        incoming = [row[name] for name in junction.incoming]
        exits[incoming] = 0
        if junction.right_of_way is not None:
            weights = _within(np.array(junction.right_of_way, np.float64), np.inf, "right_of_way")
            if weights.shape != (len(incoming),) or not weights.any():
                raise InputError("right_of_way needs a weight per incoming road, not all zero.")
            right_of_way[incoming] = weights / weights.mean()
        if junction.phases:
            plans.append(_plan(junction, turns))
        yielding += _yielding(junction, turns, capacity)

    turn_from, turn_to = np.array(pairs, np.int64).reshape(-1, 2).T
    turn, rival, gap = np.array(sorted(yielding), np.float64).reshape(-1, 3).T
    length = np.array([road.length for road in roads.values()], np.float64)
    nothing = np.zeros(len(roads))
    boundaries, initial = _road_ends(roads, exits)
    # Reviews must be quick beside the waves on a road, whatever the units make of the gap.
    crossing_time = float(np.median(length / diagrams.fastest_wave()))
    return Problem(
        length=length,
        turn_from=turn_from,
        turn_to=turn_to,
        periods=[Period(0.0, diagrams, np.array(share), exits, nothing, nothing.astype(bool))],
        update_time=min(crossing_time / 10, 2 * gap.min(initial=np.inf)),
        signals=plans,
        give_way=GiveWay(turn.astype(np.int64), rival.astype(np.int64), gap),
        boundaries=boundaries,
        initial=initial,
        right_of_way=right_of_way,
    )
