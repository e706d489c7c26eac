"""Small real runs, and a browser that may not leave the machine."""

import re
import shutil
from dataclasses import replace

import pytest

import geotraffic as gt
from tests.export import corridor


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    plain = corridor.read(tmp_path_factory.mktemp("corridor"), driving_side="right")
    return replace(plain, name=" ".join(corridor.NAMES), credit="© <i>{{7*7}}</i> & co")


@pytest.fixture(scope="session")
def flowing(network):
    return corridor.simulate(network)


@pytest.fixture(scope="session")
def blocked(network):
    return corridor.simulate(network, change=[corridor.CLOSURE])


@pytest.fixture(scope="session")
def blocked_folder(blocked, tmp_path_factory):
    return blocked.save(tmp_path_factory.mktemp("blocked"))


@pytest.fixture(scope="session")
def district():
    return gt.simulate(gt.read_network(gt.demo_district()), duration_min=10)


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
