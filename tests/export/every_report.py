"""A report of each kind, on a made-up town, and the three ways to use a page."""

import re
from pathlib import Path

import geotraffic as gt
from geotraffic.export.inspection import save_inspection
from tests.builders import fed, line, network

TOWN = Path(__file__).parents[1] / "releases" / "town.osm"
COUNTS = TOWN.parent / "0.3.0" / "counts.csv"
KINDS = (
    "run",
    "fit",
    "gridlock",
    "timed",
    "several",
    "starts",
    "streets",
    "study",
    "optimised",
    "inspection",
)
HANDS = "mouse", "touch", "keyboard"
CLOSURE = {"road": {"name": "Mill Lane"}, "closed": True}
SHOP = {"name": "Shop", "leaving_veh_h": 150, "arriving_veh_h": 150}
FIGURE = re.compile(r"\d\d:\d\d|[−+]?\d[\d,]*(?:\.\d+)?")


def write_reports(folder):
    """The path of each of the `KINDS`, and of the study's `variant`."""
    brief = {"duration_min": 20}
    base = gt.run(TOWN, **brief)
    on_base = {"base": base.save(folder / "run", "html")}
    gt.run(TOWN, demand={"counts": COUNTS}, **brief).save(folder / "fit", "html")

    corners = [(0, 0), (200, 0), (200, 200), (0, 200), (0, 0)]
    loop = [line(f"loop{k}", corners[k], corners[k + 1]) for k in range(4)]
    ring = network(folder, line("a", (-300, 0), (0, 0)), *loop)
    gt.simulate(ring, **fed(duration_min=30)).save(folder / "gridlock", "html")

    works = CLOSURE | {"start": "08:05", "end": "08:15"}
    slower = {"road": {"name": "High Street"}, "speed_kmh": 20}
    timed, slow = (gt.run(change=[each], **on_base) for each in (works, slower))
    actuated = gt.run(actuated_signals=True, **on_base)
    gt.compare(base, timed).save(folder / "timed")
    gt.compare(base, timed, slow, actuated).save(folder / "several")

    swept = {"workers": 1, "formats": "html"}
    day = {"start": "07:00", "duration_min": 90, "demand": {"profile": [0.4, 1]}}
    gt.sweep(TOWN, change=[works], starts="07:10,08:00", folder=folder / "starts", **day, **swept)
    gt.sweep(close_streets=3, folder=folder / "streets", **on_base, **swept)
    middle = base.network.roads.geometry[0].centroid
    shop = {"development": [SHOP | {"at": (middle.x, middle.y)}]}
    variants = {"Shop": shop, "Mitigated": shop | {"actuated_signals": True}}
    gt.sweep(variants=variants, folder=folder / "study", **on_base, **swept)
    gt.optimise(TOWN, steps=2, workers=1, **brief).save(folder / "optimised", "html")
    save_inspection(gt.read_network(gt.demo_district()), folder / "inspection")
    paths = {kind: folder / kind / "report.html" for kind in KINDS}
    return paths | {"variant": folder / "study/runs/shop/comparison/report.html"}


def use(control, hand):
    """Press a button, a link or a fold."""
    if hand == "keyboard":
        control.press("Enter")
    elif hand == "touch":
        control.tap()
    else:
        control.click()


def figures(text):
    """The numbers and the times in some text, as they are written."""
    return FIGURE.findall(text)


def value(text):
    """The first number in some text."""
    return float(figures(text)[0].replace("−", "-").replace(",", ""))


def panel_of(page):
    return page.locator(".gt-details")


def facts(page):
    """The rows of the open panel that a reader can see or scroll to."""
    assert panel_of(page).is_visible()
    labels, values = (
        panel_of(page).locator(f"> dl > {tag}").all_inner_texts() for tag in ("dt", "dd")
    )
    return dict(zip(labels, values, strict=True))
