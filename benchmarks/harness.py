"""What the benchmarks share: their data, and how a process is measured."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(
    os.environ.get("GEOTRAFFIC_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)
"""docs/reference/validation.md says what this folder holds, and where that comes from."""
CITIES = {
    "Oslo": DATA / "osm/oslo_east_no.osm.pbf",
    "Milan": DATA / "osm/milan_it.osm.pbf",
    "Porto": DATA / "osm/porto_pt.osm.pbf",
}
GEOTRAFFIC = [sys.executable, "-m", "geotraffic"]


class Cost(NamedTuple):
    """What a process took, and what it printed."""

    wall_s: float
    memory_mb: float
    output: str


def measure(*command: object, **environment: str) -> Cost:
    """Run a command to its end. Memory is its peak resident size."""
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s, process.returncode = time.perf_counter() - began, status
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{command} failed:\n{output[-2000:]}")
    return Cost(wall_s, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)


def run(source: Path, *options: object) -> dict[str, Any]:
    """The summary of `geotraffic run`, with the whole process's `wall_s` and `memory_mb`."""
    with tempfile.TemporaryDirectory() as folder:
        cost = measure(*GEOTRAFFIC, "run", source, "-o", folder, *options)
        summary = json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))
    return summary | {
        "wall_s": cost.wall_s,
        "memory_mb": cost.memory_mb,
        "solver_s": summary["timings_s"]["simulate"],
    }


def medians(runs: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The median of each number over some runs; other values are the first run's."""
    runs = list(runs)
    return {
        key: statistics.median(each[key] for each in runs) if isinstance(value, float) else value
        for key, value in runs[0].items()
    }


def error_share(predicted: Any, measured: Any) -> float:
    """The summed absolute error over the sum."""
    return abs(predicted - measured).sum() / measured.sum()


def with_bias(predicted: Any, measured: Any) -> str:
    """That error, and by how much the sums differ."""
    return f"{error_share(predicted, measured):.1%} ({predicted.sum() / measured.sum() - 1:+.0%})"


def table_row(*cells: str) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)
