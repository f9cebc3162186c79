"""What the user waits for, in Chromium at 1280×720. Each figure is the first time that thing is done."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import mspc_core as mspc
from mspc_core.storage.store import Slot
from tests.browser.driver import CHROMIUM, FLAGS, Server, Visitor
from tests.datasets import decaying, normal, public, wine_case

from .common import SPEED, table, versus

_ANSWER = "document.querySelector('.st-key-answer p')"
_DRAWN = "[...document.querySelectorAll('.js-plotly-plot')].some(p => p._fullData?.some(t => t.customdata))"


def _wait(user: Any, action: Callable[[], object], condition: str) -> float:
    start = time.perf_counter()
    action()
    user.page.wait_for_function(f"() => !!{condition}")
    return time.perf_counter() - start


def _open(browser: Any, server: Any, reference: pd.DataFrame, new: pd.DataFrame) -> tuple[Any, float]:
    """A visitor on the Monitor page of a saved study, and how long its charts took to compute and draw."""
    study = mspc.Study(variables=tuple(reference), reference_data=mspc.Dataset(reference), new_data=mspc.Dataset(new))
    with patch.dict("os.environ", MSPC_DATA_DIR=str(server.home / "studies")), (slot := Slot()).locked():
        slot.save(study)
    user = Visitor(browser, f"{server.url}/learn?study={slot.name}")
    drawn = _wait(user, user.page.get_by_test_id("stTopNavLink").filter(has_text="Monitor").click, _DRAWN)
    user.settle()
    return user, drawn


def _click(user: Any, key: str) -> float:
    user.aim(key)
    took = _wait(user, lambda: (user.page.mouse.down(), user.page.mouse.up()), _ANSWER)
    user.context.close()
    return took


def _rows(browser: Any, server: Any) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)

    def simulated(rows: int, p: int) -> pd.DataFrame:
        return pd.DataFrame(normal(rng, rows, decaying(p))).add_prefix("v")

    Visitor(browser, server.url).context.close()  # the server's imports are not what is being timed
    user, small_draw = _open(browser, server, simulated(100, 2), simulated(10, 2) + [9, 0])
    small_click = _click(user, "mean:")

    def row(task: str, ours: float, baseline: float, most: float) -> list[str]:
        return versus(task, ours, baseline, "10 points of 2 variables", f"{most} s", ours <= most)

    user, drawn = _open(browser, server, simulated(1_000, 20), simulated(1_000_000, 20))
    yield row("Compute and draw both charts of 1,000,000 × 20", drawn, small_draw, 3)
    yield row("Click to verdict on that chart", _click(user, "mean:"), small_click, 3)
    yield row("Click to verdict, wine", _click(_open(browser, server, *wine_case())[0], "mean:10"), small_click, 1)
    user = _open(browser, server, public("tep_d00.csv"), public("tep_d04_te.csv"))[0]
    yield row("Click to verdict, Tennessee Eastman", _click(user, "mean:160"), small_click, 3)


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
