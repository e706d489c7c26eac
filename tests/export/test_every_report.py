"""What must hold in every kind of report, as a reader sees it in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.export.every_report import HANDS, KINDS, facts, figures, panel_of, use, value

OWN_TERMS = (
    r"\w_\w|\b(base|scenario|directed|rounds|gave way|sure to|nan|None|undefined|inf|null)\b"
    r"|\.(csv|xlsx|toml|json|geojson|gpkg|html)\b"
)
ENTRIES = ".page :is(aside, .sections, .lead, .notices) [data-show]"
SEEN = """button => {
  const [row, panel] = [button.closest("li, tr"), document.querySelector(".gt-details")];
  const cells = row ? [...row.children].filter((cell) => !cell.contains(button)) : [];
  return {
    name: button.innerText,
    row: cells.map((cell) => cell.innerText).join(" | "),
    title: panel.querySelector("h3").innerText,
    panel: panel.innerText,
    focused: panel === document.activeElement,
    fits: panel.scrollWidth <= panel.clientWidth,
  };
}"""
CUT_OFF = """() => [...document.querySelectorAll("button, td, th, dd, h1, h2, p, li, summary")]
  .filter((node) => node.checkVisibility() && !node.closest(".leaflet-pane"))
  .filter((node) => {
    const box = node.getBoundingClientRect();
    return box.left < -0.5 || box.right > window.innerWidth + 0.5;
  })
  .map((node) => node.innerText)"""


@pytest.mark.parametrize("hand", HANDS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_list_entry_agrees_with_the_panel_that_it_opens(open_page, reports, kind, hand):
    page = open_page(reports[kind], hand)
    entries, panel = page.locator(ENTRIES).all(), panel_of(page)
    assert len(entries) >= 2
    for entry in entries if hand == "mouse" else entries[:: len(entries) // 3 + 1]:
        use(entry, hand)
        expect(panel.locator("> dl").first).to_be_in_viewport(ratio=0.99)
        seen = entry.evaluate(SEEN)
        assert seen["name"] in seen["title"] and seen["focused"] and seen["fits"]
        assert set(figures(seen["row"])) <= set(figures(seen["panel"]))
        if hand == "keyboard":
            page.keyboard.press("Escape")
            expect(entry).to_be_focused()
    if hand != "keyboard":
        use(panel.get_by_role("button", name="Close"), hand)
    expect(panel).to_be_hidden()


@pytest.mark.parametrize("hand", HANDS)
@pytest.mark.parametrize("kind", ["run", "gridlock", "timed", "streets", "study"])
def test_each_pin_has_a_key_and_opens_what_its_entry_does(open_page, reports, kind, hand):
    page = open_page(reports[kind], hand)
    expect(page.locator(".gt-pin-key")).to_be_visible()
    entries, pins = page.locator(".pinned .place"), page.locator(".gt-pin button")
    assert [each.get_attribute("title") for each in pins.all()] == entries.all_inner_texts()
    use(pins.first, hand)
    expect(panel_of(page).locator("h3")).to_have_text(entries.first.inner_text())
    by_pin = facts(page)
    use(entries.first, hand)
    assert facts(page) == by_pin
    expect(pins.first).to_be_in_viewport()


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_with_its_answer_in_plain_words(open_page, reports, kind):
    page = open_page(reports[kind])
    expect(page.locator(".answer")).to_be_in_viewport(ratio=1)
    answer = page.locator(".answer").inner_text()
    assert len(re.findall(r"\.(?: |$)", answer)) == 3
    if kind != "inspection":
        assert re.search(r"in all.* each", answer) and "of the map" in answer
        assert re.search("synthetic|fitted|rough", answer)
    assert not re.findall(OWN_TERMS, page.inner_text("body"))
    assert all(each.get_attribute("href").startswith("#") for each in page.locator("a").all())
    page.locator("#notes summary").click()
    expect(page.locator("#notes li").first).to_be_visible()
    assert not re.search(r"(?<!\S)/\w+/", page.inner_text("body"))  # a folder of its author's


def test_no_two_reports_have_one_title(open_page, reports):
    study = reports["study"].parent
    paths = {*reports.values(), *study.glob("runs/*/**/report.html")}
    titles = [re.search("<h1>(.*)</h1>", each.read_text("utf-8"))[1] for each in paths]
    assert len(set(titles)) == len(paths) > len(KINDS) + 3
    title = open_page(reports["timed"]).locator("h1")
    expect(title).to_contain_text("Mill Lane closed from 08:05 until 08:15")
    expect(title).to_contain_text("High Street")  # as the file is named after no place
    streets = open_page(reports["streets"])
    expect(streets.locator("h1")).to_contain_text("Closing each of 3 streets")
    expect(streets.locator(".ranking .place")).to_have_text([re.compile(" closed$")] * 3)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_cut_off_on_a_phone(open_page, reports, kind):
    page = open_page(reports[kind], "touch")
    for fold in page.locator("summary").all()[-2:]:
        fold.tap()
    assert page.evaluate("window.innerWidth") == 360
    assert page.evaluate(CUT_OFF) == []


def test_a_phone_shows_each_junction_with_all_its_runs(open_page, reports):
    page = open_page(reports["study"], "touch")
    row = page.locator(".study > table tbody tr").first
    row.scroll_into_view_if_needed()
    assert row.locator(".run-name").all_inner_texts() == ["Base", "Shop", "Mitigated"]
    for cell in row.locator("td").all():
        expect(cell).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("kind", ["run", "fit", "gridlock", "timed", "several", "optimised"])
def test_the_lists_add_up_to_the_figures_of_the_page(open_page, reports, kind):
    page = open_page(reports[kind])
    sections = page.locator("aside section:has(.tally)").all()
    for section in sections:
        *parts, total = map(value, section.locator(".value, .tally dd").all_inner_texts())
        assert sum(parts) == pytest.approx(
            total, abs=0.5 if total >= 100 else 0.05 if total >= 1 else 0.011
        )
    label, total = sections[0].locator(".sum").all_inner_texts()
    if kind in ("timed", "several"):
        row = page.locator("tr", has_text=label).first.locator("td")
        change = row.nth(3 if kind == "timed" else 2).inner_text()
        assert value(change) == pytest.approx(value(total), abs=0.05)
    else:
        assert figures(total)[0] in page.locator(".figures strong").all_inner_texts()


@pytest.mark.parametrize("kind", ["timed", "several", "variant"])
def test_a_comparisons_tables_add_up(open_page, reports, kind):
    page = open_page(reports[kind])
    rows = page.locator("section", has_text="Where the time goes").locator("table").first
    *parts, total = (
        [value(text) for text in row.locator("td").all_inner_texts()[1:]]
        for row in rows.locator("tbody tr").all()
    )
    assert [sum(column) for column in zip(*parts, strict=True)] == pytest.approx(total)
    headline = value(page.locator(".figures strong").first.inner_text())
    assert total[1 if kind == "several" else 2] == pytest.approx(headline, abs=0.05)
    for group in page.locator(".bands tbody").all():
        whole, *bands = map(value, group.locator("td:nth-child(2)").all_inner_texts())
        assert sum(bands) == whole
    if kind == "timed":
        losing = page.locator(".bands .whole", has_text="Lose").locator("td").nth(1).inner_text()
        expect(page.locator(".answer")).to_contain_text(f"{losing} trips that set off")


def test_a_closed_street_is_not_faster(open_page, reports):
    page = open_page(reports["timed"])
    page.get_by_role("button", name="Speed", exact=True).click()
    page.get_by_role("searchbox").fill("Mill Lane")
    page.keyboard.press("Enter")
    expect(panel_of(page)).to_contain_text("has a closure")
    assert "Change in mean speed" not in facts(page) and value(facts(page)["Change in traffic"]) < 0
    panel_of(page).locator(".gt-pieces button").first.click()
    assert not {"Change in speed", "Speed after"} & set(facts(page))
    assert facts(page)["This piece is"] == "closed"


def test_a_study_and_its_variant_name_the_same_worst_junction(open_page, reports):
    study, variant = open_page(reports["study"]), open_page(reports["variant"])
    study.locator(".variants").get_by_role("button", name="Shop").click()
    worst = variant.locator(".pinned .place").first.inner_text()
    assert facts(study)["Junction that worsens most"] == worst
    street = variant.locator("aside .place").first.inner_text()
    assert facts(study)["Street that worsens most"] == street
    assert (
        figures(facts(study)["Extra time"])
        == variant.locator(".figures strong").all_inner_texts()[:1]
    )


def test_the_street_that_a_study_names_says_which_variant_delays_it(open_page, reports):
    page = open_page(reports["study"])
    page.locator(".variants").get_by_role("button", name="Shop").click()
    page.get_by_role("searchbox").fill(facts(page)["Street that worsens most"])
    page.keyboard.press("Enter")
    assert "“Shop”" in facts(page)["Delay grows most here with"]


def test_a_comparisons_junction_is_found_by_its_name(open_page, reports):
    page = open_page(reports["timed"])
    name = page.locator(".pinned .place").first.inner_text()
    page.get_by_role("searchbox").fill(name)
    page.keyboard.press("Enter")
    expect(panel_of(page).locator("h3")).to_have_text(name)
    expect(panel_of(page)).to_be_in_viewport()


@pytest.mark.parametrize("hand", HANDS)
def test_a_junctions_panel_leads_to_its_movements(open_page, reports, hand):
    page = open_page(reports["timed"], hand)
    use(page.locator(".pinned .place").first, hand)
    use(panel_of(page).get_by_role("link", name="Its movements"), hand)
    expect(page.locator("#junction-1 tbody tr").first).to_be_in_viewport()
    use(page.locator("#junction-1 summary"), hand)
    expect(page.locator("#junction-1 table")).to_be_hidden()


def test_an_actuated_signal_says_so(open_page, reports):
    for variant, words in ("shop", "Fixed signal plan"), ("mitigated", "Actuated signal, mean"):
        page = open_page(reports["study"].parent / "runs" / variant / "report.html")
        page.locator("tr", has_text="signal").locator(".place").first.click()
        panel_of(page).locator(".gt-plan").scroll_into_view_if_needed()
        expect(panel_of(page).locator(".gt-plan figcaption")).to_contain_text(words)
        expect(panel_of(page).locator(".gt-plan figcaption")).to_be_in_viewport()


@pytest.mark.parametrize("hand", HANDS)
def test_each_view_has_its_legend_and_keeps_the_panel(open_page, reports, hand):
    for kind in "run", "several", "inspection" if hand == "mouse" else "timed":
        page = open_page(reports[kind], hand)
        use(page.locator("aside .place").first, hand)
        title, legends = panel_of(page).locator("h3").inner_text(), []
        for view in page.locator(".gt-views button").all():
            use(view, hand)
            expect(view).to_have_attribute("aria-pressed", "true")
            expect(page.locator(".gt-legend")).to_be_in_viewport()
            expect(panel_of(page).locator("h3")).to_have_text(title)
            legends.append(page.locator(".gt-legend").inner_text())
        assert len(set(legends)) >= len(legends) - (kind == "several")
