"""One or more schemes against one base."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from geotraffic.common.warning_kinds import warning_facts, warnings_of
from geotraffic.results.comparison.difference import difference
from geotraffic.results.comparison.side_by_side import Column, SideBySide
from geotraffic.results.comparison.time_window import window_for
from geotraffic.results.model import RunData


class Schemes:
    """Each is compared for its own time, and their junctions for a time that all share."""

    def __init__(self, runs: Mapping[str, RunData], window: Any = None) -> None:
        """The runs by their names, with the base first."""
        (self.base_name, base), *others = runs.items()
        self._runs, self.window = runs, window_for([(base, run) for _, run in others], window)
        self.differences = {
            name: difference(base, run, window_for([(base, run)], window)) for name, run in others
        }
        self.first = next(iter(self.differences.values()))

    @cached_property
    def side_by_side(self) -> SideBySide:
        """Their junctions."""
        return SideBySide(
            [
                Column.of(name, self.base_name if k else None, run, self.window)
                for k, (name, run) in enumerate(self._runs.items())
            ]
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The first scheme's, with that of every scheme and the warnings of all."""
        schemes = [{"run": name} | each.summary for name, each in self.differences.items()]
        warnings = (
            type(sentence)(f"{each['run']}: {sentence}") if schemes[1:] else sentence
            for each in schemes
            for sentence in warnings_of(each)
        )
        return (
            self.first.summary
            | warning_facts(warnings)
            | {"base_run": self.base_name, "schemes": schemes}
            | {"run_warnings": self.run_warnings()["key_warnings"]}
        )

    def run_warnings(self) -> dict[str, list[str]]:
        """Those of the runs themselves. One that not all of them have names its run."""
        shared = set.intersection(*(set(run.summary["warnings"]) for run in self._runs.values()))
        return warning_facts(
            dict.fromkeys(
                each if each in shared else type(each)(f"{name}: {each}")
                for name, run in self._runs.items()
                for each in warnings_of(run.summary)
            )
        )
