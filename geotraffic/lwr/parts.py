"""What a network without geometry is described with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Greenshields:
    """V = vmax·(1 − ρ/ρmax).

    Args:
        vmax: The free-flow speed.
        rho_max: The jam density.
    """

    vmax: float = 1.0
    rho_max: float = 1.0


@dataclass(frozen=True)
class _WithWaveSpeed:
    vmax: float
    rho_max: float
    wave_speed: float


class Smulders(_WithWaveSpeed):
    """Q = min(vmax·ρ, wave_speed·ρmax)·(1 − ρ/ρmax).

    Args:
        vmax: The free-flow speed.
        rho_max: The jam density.
        wave_speed: How fast waves move upstream at the jam density.
    """


class Triangular(_WithWaveSpeed):
    """Q = min(vmax·ρ, wave_speed·(ρmax − ρ)).

    Args:
        vmax: The free-flow speed.
        rho_max: The jam density.
        wave_speed: How fast waves move upstream at the jam density.
    """


class Greenberg(_WithWaveSpeed):
    """V = min(vmax, wave_speed·ln(ρmax/ρ)). The cap cures the infinite speed on an empty road.

    Args:
        vmax: The free-flow speed.
        rho_max: The jam density.
        wave_speed: How fast waves move upstream at the jam density.
    """


Profile: TypeAlias = float | Callable[[float], float]
Series: TypeAlias = float | Callable[[float], float] | Sequence[tuple[float, float]]
"""A constant, a function of time, or (start, value) pairs that each hold until the next."""


@dataclass(frozen=True)
class Road:
    """A road. One that enters no junction lets its traffic out at the end.

    Args:
        length: In any unit that agrees with the diagram's.
        diagram: Its fundamental diagram.
        initial: The density at time zero: a constant, or a function of the distance from the start.
        inflow: Cars per unit time that want to enter at the start; those that cannot, wait. It is a
            constant, a function of time, or (start, value) pairs, and so are the next two.
        inflow_density: Instead of `inflow`: the density just before the start (a Dirichlet
            condition).
        outflow_density: The density just beyond the end. Without it traffic leaves freely.
    """

    length: float
    diagram: Greenshields | Smulders | Triangular | Greenberg = Greenshields()
    _: KW_ONLY
    initial: Profile = 0.0
    inflow: Series | None = None
    inflow_density: Series | None = None
    outflow_density: Series | None = None


@dataclass(frozen=True)
class Phase:
    """A phase of traffic lights. With nothing green, it is an all-red gap.

    Args:
        duration: How long it lasts.
        green: (from, to) pairs of road names; a name alone stands for every turn off that road.
    """

    duration: float
    green: Sequence[str | tuple[str, str]] = ()


@dataclass(frozen=True)
class Junction:
    """Where the ends of some roads meet the starts of others.

    Args:
        incoming, outgoing: The names of the roads that end here, and of those that start here.
        shares: The paper's matrix A: a row per outgoing road, a column per incoming. By default
            even.
        phases: Those of its traffic lights, which repeat.
        offset: When the first phase begins.
        right_of_way: A weight per incoming road where they compete: the paper's (q, 1 − q). By
            default their capacities. `preference` has no use for it.
        give_way: For `priority`: each minor road, and the incoming roads that it gives way to.
        gap: The time for which a car with priority blocks a minor road. By default one and a half
            headways at the minor road's capacity.
    """

    incoming: Sequence[str]
    outgoing: Sequence[str]
    shares: Sequence[Sequence[float]] | None = None
    _: KW_ONLY
    phases: Sequence[Phase] = ()
    offset: float = 0.0
    right_of_way: Sequence[float] | None = None
    give_way: Mapping[str, Sequence[str]] = field(default_factory=dict)
    gap: float | None = None
