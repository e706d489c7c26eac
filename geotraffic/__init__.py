"""Traffic simulation from road data to a map.

>>> import geotraffic as gt
>>> result = gt.simulate(gt.read_network(gt.demo_district()), duration_min=30)
>>> folder = result.save("results")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geotraffic.common.version import __version__

if TYPE_CHECKING:
    from geotraffic import lwr, sections
    from geotraffic.api.comparison import Comparison, compare
    from geotraffic.api.optimisation import Optimisation, optimise
    from geotraffic.api.result import Result, load_result
    from geotraffic.api.run import run, simulate
    from geotraffic.api.sweep import sweep
    from geotraffic.common.bundled import demo_district
    from geotraffic.common.errors import InputError
    from geotraffic.network.model import Network
    from geotraffic.readers.read import read_network
    from geotraffic.scenario.schema import Scenario

__all__ = [
    "Comparison",
    "InputError",
    "Network",
    "Optimisation",
    "Result",
    "Scenario",
    "__version__",
    "compare",
    "demo_district",
    "load_result",
    "lwr",
    "optimise",
    "read_network",
    "run",
    "sections",
    "simulate",
    "sweep",
]

# Each name is imported when it is first used, so that the command line starts at once.
_HOMES = {
    "Comparison": "api.comparison",
    "InputError": "common.errors",
    "Network": "network.model",
    "Optimisation": "api.optimisation",
    "Result": "api.result",
    "Scenario": "scenario.schema",
    "compare": "api.comparison",
    "demo_district": "common.bundled",
    "load_result": "api.result",
    "optimise": "api.optimisation",
    "read_network": "readers.read",
    "run": "api.run",
    "simulate": "api.run",
    "sweep": "api.sweep",
}


def __getattr__(name: str) -> Any:
    if name in ("lwr", "sections"):
        return import_module(f"geotraffic.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'geotraffic' has no attribute {name!r}")
    return getattr(import_module(f"geotraffic.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
