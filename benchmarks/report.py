"""How long saving takes, and how large and how quick the HTML report is.

    python benchmarks/report.py [ROAD_FILE ...]

With no file, it measures the bundled district. It needs playwright, and Chromium on the PATH.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import geotraffic as gt

REPEATS = 3
# Reading a pixel back makes the browser finish drawing, which it would otherwise put off.
STEP_TIMES_MS = """async () => {
  const slider = document.querySelector("input[type=range]");
  const context = document.querySelector("canvas.gt-roads").getContext("2d");
  const times = [];
  for (let step = 0; step < 15; step++) {
    await new Promise(requestAnimationFrame);
    const began = performance.now();
    slider.value = slider.max - step;
    slider.dispatchEvent(new Event("input"));
    context.getImageData(0, 0, 1, 1);
    times.push(performance.now() - began);
  }
  return times;
}"""


def save_s(result: gt.Result, folder: Path, formats: str) -> float:
    """The median time to save into an empty folder."""
    times_s = []
    for _ in range(REPEATS):
        shutil.rmtree(folder, ignore_errors=True)
        began_s = time.perf_counter()
        result.save(folder, formats)
        times_s.append(time.perf_counter() - began_s)
    return statistics.median(times_s)


def open_and_step(browser: Browser, report: Path) -> tuple[float, float]:
    """Median seconds until the map is drawn, and median milliseconds for a step of the slider."""
    opens_s, steps_ms = [], []
    for _ in range(REPEATS):
        page = browser.new_page(viewport={"width": 1366, "height": 768}, offline=True)
        began_s = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_function("document.querySelector('[aria-busy=false]')")
        page.evaluate("new Promise(requestAnimationFrame)")
        opens_s.append(time.perf_counter() - began_s)
        steps_ms += page.evaluate(STEP_TIMES_MS)
        page.close()
    return statistics.median(opens_s), statistics.median(steps_ms)


def main() -> None:
    """Print a Markdown table with a row per road file."""
    print("| Network | Roads | Save all, s | Save HTML, s | Report, MB | Opens, s | Steps, ms |")
    print("|---|---|---|---|---|---|---|")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as work:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for source in sys.argv[1:] or [gt.demo_district()]:
            result, report = gt.run(source), Path(work, "out", "report.html")
            all_s = save_s(result, report.parent, "geojson,gpkg,html")
            html_s = save_s(result, report.parent, "html")
            open_s, step_ms = open_and_step(browser, report)
            print(
                f"| {result.network.name} | {len(result.network.roads):,} | {all_s:.2f} "
                f"| {html_s:.2f} | {report.stat().st_size / 1e6:.1f} | {open_s:.2f} "
                f"| {step_ms:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
