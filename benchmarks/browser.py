"""What the user waits for, in Chromium at 1280×720. Each figure is the first time that thing is done."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from playwright.sync_api import sync_playwright
from pyarrow import csv

import mspc_core as mspc
from tests.browser.driver import CHROMIUM, FLAGS, RUN, Server, Visitor
from tests.datasets import decaying, normal, public, public_file

from .common import SPEED, alone, seconds, table, versus

_SMALLEST = "10 points of 2 variables"
_VIEWS = ("Bayesian", "Likelihood")
_DRAWN = "[...document.querySelectorAll('.js-plotly-plot')].some(p => p._fullData?.some(t => t.customdata))"


# It notes when a press begins, and when the page last changed. Polling for rest would be a tenth of a second out.
_START_CLOCK = """() => {
  window.clock?.observer.disconnect();
  const clock = (window.clock = {observer: new MutationObserver(() => (clock.changed = performance.now()))});
  clock.observer.observe(document.body, {childList: true, subtree: true, characterData: true});
  addEventListener('pointerdown', () => (clock.pressed = performance.now()), {once: true, capture: true});
}"""


def _at_rest(user: Any, action: Callable[[], object], condition: str = "true") -> tuple[float, float]:
    """Return the seconds until the condition holds, and those from the press until the page's last change."""
    before = user.page.evaluate(RUN)
    user.page.evaluate(_START_CLOCK)
    start = time.perf_counter()
    action()
    user.page.wait_for_function(f"before => ({RUN})() != before && !!({condition})", arg=before)
    first = time.perf_counter() - start
    user.settle()
    return first, user.page.evaluate("() => (clock.changed - clock.pressed) / 1000")


def _open(browser: Any, server: Any, reference: pd.DataFrame, new: pd.DataFrame) -> tuple[Any, tuple[float, float]]:
    """A visitor who has uploaded two CSV files, and the waits after “Use this data”: for the chart, and for rest."""
    paths = [server.home / name for name in ("reference.csv", "new.csv")]
    for frame, path in zip((reference, new), paths, strict=True):
        csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), path)
    user = Visitor(browser, f"{server.url}/data")
    user.upload("Reference data", paths[0])
    user.upload("New data", paths[1])
    return user, _at_rest(user, user.page.get_by_role("button", name="Use this data").click, _DRAWN)


def _click(user: Any, *keys: str) -> float:
    """The median wait for rest after a click on these alarms, none of which has been clicked before."""
    times = []
    for key in keys:
        user.aim(key)
        times.append(_at_rest(user, lambda: (user.page.mouse.down(), user.page.mouse.up()))[1])
    return float(np.median(times))


def _open_view(user: Any, view: str) -> float:
    """Return the wait for rest after opening a view of the picked alarm."""
    button = user.page.locator("button").filter(has_text=view).first
    return _at_rest(user, button.click)[1]


def _limits(user: Any) -> float:
    link = user.page.get_by_test_id("stTopNavLink").filter(has_text="Limits")
    return _at_rest(user, link.click)[1]


def _rows(browser: Any, server: Any) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)

    def simulated(rows: int, p: int) -> pd.DataFrame:
        return pd.DataFrame(normal(rng, rows, decaying(p))).add_prefix("v").round(6)

    def tiny() -> tuple[Any, tuple[float, float]]:
        """Each of its alarms has a diagnosis of its own, as those that are clicked in the other studies do."""
        new = simulated(10, 2)
        new.iloc[[1, 3, 5, 8]] += np.array([[9, 0], [0, -9], [-9, 0], [0, 9]])
        return _open(browser, server, simulated(100, 2), new)

    user = tiny()[0]  # the server's imports are not what is being timed
    for view in _VIEWS:
        _open_view(user, view)
    _limits(user)
    user.context.close()
    user, (small_draw, small_rest) = tiny()
    small_click = _click(user, "mean:1", "mean:3", "mean:5")
    small_views = {view: _open_view(user, view) for view in _VIEWS}
    user.context.close()
    example_limits = _limits(user := Visitor(browser, server.url))  # the smallest study's limit is cached by now
    user.context.close()

    def study(
        name: str, reference: pd.DataFrame, new: pd.DataFrame, most: dict[str, float], alarm: str = "mean:"
    ) -> Iterator[list[str]]:
        """`most` has the targets, as multiples of the baseline."""

        def row(key: str, task: str, ours: float, small: float, what: str = _SMALLEST) -> list[str]:
            cells = versus(task, ours, small, what, f"{most.get(key)}×", ours <= most.get(key, 0) * small)
            return cells if key in most else [*cells[:3], "", ""]

        user, (drawn, rest) = _open(browser, server, reference, new)
        yield row("chart", f"{name}: from “Use this data” to the chart", drawn, small_draw)
        yield row("rest", "… to a page at rest", rest, small_rest)
        yield row("click", "… a click on an early alarm, until at rest", _click(user, alarm), small_click)
        if "view" in most:
            for view in _VIEWS:
                yield row("view", f"… opening {view}", _open_view(user, view), small_views[view])
        if "limits" in most:
            yield row("limits", "… opening Limits", _limits(user), example_limits, "the example")
        user.context.close()

    yield from study("1,000,000 × 20, simulated", simulated(1_000, 20), simulated(1_000_000, 20), {})
    rows = pd.read_parquet(public_file("plants/transformer.parquet"))
    yield from study(
        "The transformer, 14,420 rows", rows[:3_000], rows[3_000:], {"chart": 1.5, "rest": 2, "click": 1.5, "view": 1.5}
    )
    yield from study("Tennessee Eastman", public("tep_d00.csv"), public("tep_d04_te.csv"), {"limits": 2}, "mean:250")
    whole = mspc.Study(variables=rows.columns[1:], reference_data=rows[:3_000], new_data=rows[3_000:], fitted=True)
    yield alone("`list_episodes` for the transformer", seconds(lambda: mspc.list_episodes(whole), 1), 3)


def main() -> None:
    if CHROMIUM is None:
        print("Skipped: there is no Chromium on PATH.\n")
        return
    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        server = Server(Path(home))
        try:
            table(SPEED, _rows(playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS), server))
        finally:
            server.stop()
