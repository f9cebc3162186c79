"""Start a dashboard on localhost, and work it as a user would."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from urllib.parse import urlparse

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

from tests.browser.traffic import Traffic

ROOT = Path(__file__).resolve().parents[2]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    # Only localhost can be reached. Playwright's `route` could see to that, but it switches off the browser's cache.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
    "--no-proxy-server",
]
PATIENCE, CALM = 60, 0.4  # seconds: the longest wait, and how long a page is idle before it has settled
expect.set_options(timeout=30_000)

_FIND_MARKER = """key => {
  const plot = [...document.querySelectorAll('.js-plotly-plot')].find(p => p._fullData?.some(t => t.customdata));
  for (const trace of plot?._fullData ?? []) {
    const wanted = c => (key.endsWith(':') ? c.startsWith(key) && trace.name == 'alarm' : c == key);
    const i = Array.from(trace.customdata ?? []).findIndex(wanted);
    if (i < 0) continue;
    plot.scrollIntoView({block: 'nearest'});
    const box = plot.getBoundingClientRect();
    const [x, y] = [trace.xaxis, trace.yaxis].map(id => plot._fullLayout[id[0] + 'axis' + id.slice(1)]);
    return [box.left + x._offset + x.d2p(trace.x[i]), box.top + y._offset + y.d2p(trace.y[i])];
  }
}"""
RUN = "() => document.querySelector('[data-mspc-run]')?.dataset.mspcRun"
_IDLE = """() => document.querySelector('[data-testid=stApp]')?.dataset.testScriptState == 'notRunning'
  && document.querySelector('h3') && !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')"""


class Server:
    def __init__(self, home, command=(sys.executable, "-m", "mspc_app.launcher"), cwd=ROOT):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url, self.home, self.command, self.cwd = (
            f"http://localhost:{self.port}",
            Path(home),
            command,
            cwd,
        )
        self.start()

    def start(self):
        env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        self.home.mkdir(parents=True, exist_ok=True)
        with open(self.home / "server.log", "ab") as log:
            self.process = subprocess.Popen(
                [*self.command, "--port", str(self.port), "--no-browser"],
                cwd=self.cwd,
                env=env | {"MSPC_DATA_DIR": str(self.home / "studies")},
                stdout=log,
                stderr=log,
            )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            with contextlib.suppress(OSError), direct.open(f"{self.url}/_stcore/health", timeout=1):
                return
            if self.process.poll() is not None:
                break
            time.sleep(0.1)
        self.stop()
        raise RuntimeError(self.log)

    @property
    def log(self):
        return (self.home / "server.log").read_text(errors="replace")

    def stop(self):
        self.process.kill()
        self.process.wait()


class Visitor:
    """One browser context. `outside` collects any request that is not for this machine."""

    FIND_MARKER = _FIND_MARKER

    def __init__(self, browser, url, **options):
        self.context = browser.new_context(viewport={"width": 1280, "height": 720}, **options)
        self.outside = []
        self.context.on("request", self._note)
        self._open(url)

    def _open(self, url):
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE * 1000)
        self.traffic = Traffic(self.page)
        self.page.goto(url)
        self.settle()

    def _note(self, request):
        if urlparse(request.url).hostname not in ("localhost", None):
            self.outside.append(request.url)

    def settle(self):
        """Wait until the server has answered all that the page asked, and both have stayed idle for a moment."""
        calm, deadline = 0, time.monotonic() + PATIENCE
        while calm < 4:
            assert time.monotonic() < deadline, f"The page did not settle: {self.traffic}"
            self.page.wait_for_timeout(CALM * 250)
            calm = calm + 1 if self.page.evaluate(_IDLE) and self.traffic.quiet else 0
        assert not self.page.get_by_test_id("stException").count(), self.text

    @property
    def text(self):
        return self.page.get_by_test_id("stMain").inner_text().replace("\u2060", "")

    @property
    def headline(self):
        return self.page.locator("h3").first.inner_text()

    def return_to(self, url):
        """Close the tab, and open another in the same browser."""
        self.page.close()
        self._open(url)

    def sees(self, words):
        expect(self.page.get_by_test_id("stMain")).to_contain_text(words)

    def go(self, title):
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).click(delay=150)
        self.page.wait_for_url(re.compile(f"/{title.lower()}"))
        self.settle()

    def press(self, label):
        button = self.page.locator("button, summary, label").filter(
            has_text=re.compile(rf"{re.escape(label)}\s*(expand_more)?$"), visible=True
        )
        button.first.click()
        self.settle()

    def setting(self, label):
        self.press("Settings")
        self.press(label)
        self.page.keyboard.press("Escape")
        self.settle()

    def listed_alarm(self):
        self.press("Settings")
        value = self.page.get_by_label("Alarm", exact=True).input_value()
        self.page.keyboard.press("Escape")
        return value

    def upload(self, label, path):
        self.page.get_by_test_id("stFileUploader").filter(has_text=label).locator("input").set_input_files(path)
        self.settle()

    def load(self, reference, new):
        self.go("Data")
        self.upload("Reference data", reference)
        self.upload("New data", new)
        self.press("Use this data")

    def upload_part(self, label, path, column, value, rows):
        """Upload a file, and keep its first so many rows that have this value."""
        self.page.set_viewport_size({"width": 1280, "height": 1200})  # scrolling would shut an open list
        self.upload(label, path)
        side = self.corrections("Keep only some rows")
        for field, option in (("Where this column", column), ("has these values", value)):
            self.settle()
            widgets = side.locator("[data-testid=stSelectbox], [data-testid=stMultiSelect]")
            widgets.filter(has_text=field).locator("input").first.click()
            self.page.keyboard.type(option, delay=60)
            self.page.get_by_role("option", name=option, exact=True).click()
            self.page.locator("h3").first.click()
        self.settle()
        self.type("Maximum number of rows", rows, within=side)

    def corrections(self, tab):
        """Open a tab of the last upload's corrections, and return their fold."""
        fold = self.page.get_by_test_id("stExpander").filter(has_text="Correct how it was read").last
        if not fold.get_by_role("tab").count():
            fold.locator("summary").click()
            self.settle()
        fold.get_by_role("tab", name=tab).click()
        return fold

    def tick(self, grid, row, x):
        """Click a cell of a grid, which is drawn on a canvas. `row` counts from 0, and `x` is in pixels."""
        self.settle()
        box = grid.bounding_box()
        self.page.mouse.click(box["x"] + x, box["y"] + 35 + 26 * row + 13, delay=50)
        self.settle()

    def type(self, label, value, then="Enter", within=None):
        field = (within or self.page).get_by_label(label, exact=True).and_(self.page.locator("input, textarea"))
        field.fill(str(value))
        field.press(then)
        self.settle()

    def choose(self, label, option):
        self.page.get_by_test_id("stSelectbox").filter(has_text=label).locator("input").first.click()
        self.page.get_by_role("option", name=option).first.click()
        self.settle()

    def aim(self, key):
        """Put the mouse on the marker "chart:point", or with "chart:" on that chart's first alarm."""
        x, y = self.page.wait_for_function(_FIND_MARKER, arg=key).json_value()
        self.page.mouse.move(x - 1, y)
        self.page.mouse.move(x, y)
        self.page.wait_for_timeout(150)

    def click_point(self, key):
        before = self.page.evaluate(RUN)
        self.aim(key)
        self.page.mouse.down()
        self.page.mouse.up()
        with contextlib.suppress(PlaywrightTimeout):  # a point that is picked already starts no run
            self.page.wait_for_function(f"before => ({RUN})() != before", arg=before, timeout=5_000)
        self.settle()

    def download(self, label, folder):
        if not self.page.get_by_role("button", name=label).count():
            self.press("Download")
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label).click()
        path = Path(folder) / started.value.suggested_filename
        started.value.save_as(path)
        self.page.keyboard.press("Escape")
        self.settle()
        return path
