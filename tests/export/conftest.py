"""A browser that may not leave the machine."""

import re
import shutil

import pytest


@pytest.fixture(scope="module")
def browser(require):
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    require(program, "Chromium")
    flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def open_page(browser):
    """Opens a file. The test fails on any error in the page, and on any request that it makes."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    context.set_default_timeout(15_000)
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def opened(path, *, stubbing=None):
        page = context.new_page()
        page.route(re.compile("^https?:"), refuse)
        if stubbing:
            page.route(re.compile(stubbing), lambda route: route.fulfill(body=""))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(path.as_uri())
        page.wait_for_selector(".gt-map[aria-busy=false]")
        return page

    yield opened
    context.close()
    assert not faults
