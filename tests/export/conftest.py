"""A browser that may not leave the machine."""

import re
import shutil

import pytest

from tests.export.every_report import write_reports

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser(require):
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    require(program, "Chromium")
    flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    return write_reports(tmp_path_factory.mktemp("reports"))


@pytest.fixture
def open_page(browser):
    """Opens a file, on a phone if it is for touch. The test fails on any error in the page, and on
    any request that it makes."""
    contexts, faults = [], []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def opened(path, hand="mouse", *, stubbing=None):
        contexts.append(browser.new_context(offline=True, **PHONE if hand == "touch" else DESKTOP))
        page = contexts[-1].new_page()
        page.set_default_timeout(15_000)
        page.route(re.compile("^https?:"), refuse)
        if stubbing:
            page.route(re.compile(stubbing), lambda route: route.fulfill(body=""))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(path.as_uri())
        page.wait_for_selector(".gt-map[aria-busy=false]")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults
