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

from tests.browser.driver import CHROMIUM, FLAGS, Server, Visitor
from tests.datasets import decaying, normal, public, wine_case

from .common import SPEED, table, versus

_SMALLEST = "10 points of 2 variables"
_ANSWER = "document.querySelector('.st-key-answer p')"
_DRAWN = "[...document.querySelectorAll('.js-plotly-plot')].some(p => p._fullData?.some(t => t.customdata))"


def _wait(user: Any, action: Callable[[], object], condition: str) -> float:
    start = time.perf_counter()
    action()
    user.page.wait_for_function(f"() => !!{condition}")
    return time.perf_counter() - start


def _open(browser: Any, server: Any, reference: pd.DataFrame, new: pd.DataFrame) -> tuple[Any, float]:
    """A visitor who has uploaded two CSV files, and how long it was from choosing the second until the charts."""
    paths = [server.home / name for name in ("reference.csv", "new.csv")]
    for frame, path in zip((reference, new), paths, strict=True):
        csv.write_csv(pa.Table.from_pandas(frame.round(6), preserve_index=False), path)
    user = Visitor(browser, f"{server.url}/data")
    user.upload("Reference data", paths[0])

    def load() -> None:
        user.page.get_by_test_id("stFileUploader").filter(has_text="New data").locator("input").set_input_files(
            paths[1]
        )
        user.page.get_by_text(f"new.csv, {len(new):,} rows").wait_for()
        user.page.get_by_role("button", name="Use this data").click()

    drawn = _wait(user, load, _DRAWN)
    user.settle()
    return user, drawn


def _click(user: Any, *keys: str) -> float:
    """The median time for these alarms, none of which has been clicked before."""
    times = []
    for key in keys:
        user.aim(key)
        times.append(_wait(user, lambda: (user.page.mouse.down(), user.page.mouse.up()), _ANSWER))
        user.settle()
        user.page.reload()
        user.settle()
    user.context.close()
    return float(np.median(times))


def _rows(browser: Any, server: Any) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)

    def simulated(rows: int, p: int) -> pd.DataFrame:
        return pd.DataFrame(normal(rng, rows, decaying(p))).add_prefix("v")

    Visitor(browser, server.url).context.close()  # the server's imports are not what is being timed
    user, small_draw = _open(browser, server, simulated(100, 2), simulated(10, 2) + [9, 0])
    small_click = _click(user, *(f"mean:{k}" for k in range(1, 10)))

    def row(task: str, ours: float, baseline: float, most: float) -> list[str]:
        return versus(task, ours, baseline, _SMALLEST, f"{most} s", ours <= most)

    user, drawn = _open(browser, server, simulated(1_000, 20), simulated(1_000_000, 20))
    yield versus("From upload to both charts, 1,000,000 × 20", drawn, small_draw, _SMALLEST, "", True)[:3] + ["", ""]
    yield row("Click to verdict on that chart", _click(user, "mean:"), small_click, 3)
    user = _open(browser, server, *wine_case())[0]
    for label in ("Settings", "Textbook"):  # the paper's alarm is by its limit
        user.press(label)
    user.page.keyboard.press("Escape")
    user.settle()
    yield row("Click to verdict, wine", _click(user, "mean:10"), small_click, 1)
    user = _open(browser, server, public("tep_d00.csv"), public("tep_d04_te.csv"))[0]
    click = _click(user, *(f"mean:{k}" for k in range(160, 900, 90)))
    yield versus(
        "Click to verdict, Tennessee Eastman", click, small_click, _SMALLEST, "1.5×", click <= 1.5 * small_click
    )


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
