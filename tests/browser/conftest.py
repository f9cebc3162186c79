import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import CHROMIUM, FLAGS, Server, Visitor


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("MSPC_REQUIRE_BROWSER") else pytest.skip)("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    started = Server(tmp_path_factory.mktemp("server"))
    yield started
    started.stop()


@pytest.fixture
def visit(browser, server):
    """Opens browser contexts, and afterwards checks that none asked for anything outside this machine."""
    visitors = []

    def open_context(url=None):
        visitors.append(Visitor(browser, url or server.url))
        return visitors[-1]

    yield open_context
    for visitor in visitors:
        visitor.context.close()
    assert [url for visitor in visitors for url in visitor.outside] == []
    assert "Traceback" not in server.log
